"""Monte Carlo campaigns for network-assisted full-duplex cell-free ISAC.

The names in `__all__` are the whole public API. They load on first use, so that importing the
package and `campaign --help` stay instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from campaign.errors import CampaignError, InputError

if TYPE_CHECKING:
    from campaign.analysis import plots
    from campaign.analysis.summary import summarize
    from campaign.commands.open import open
    from campaign.commands.replay import replay
    from campaign.commands.run import run
    from campaign.commands.solve import solve

__version__ = "1.1.0"
__all__ = ["CampaignError", "InputError", "open", "plots", "replay", "run", "solve", "summarize"]

_HOMES = {
    "open": "commands.open",
    "replay": "commands.replay",
    "run": "commands.run",
    "solve": "commands.solve",
    "summarize": "analysis.summary",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("campaign.analysis.plots")
    if name in _HOMES:
        return getattr(import_module(f"campaign.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'campaign' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
