"""The schemes by name."""

from collections.abc import Callable
from importlib import import_module
from typing import NamedTuple

from campaign.isac.data.result import Design

BUILT_IN = ("sdr_ao", "cps", "spc", "algorithm1")


class Scheme(NamedTuple):
    """`function(problem, start, streams, *, parameters…)` is a stage that returns a design."""

    function: Callable[..., Design | None]
    alternates: bool = False  # it updates the combiners, so it may start from any
    holds_outage: bool = False  # it sets the outage margins itself


def built_in(name: str) -> Scheme:
    """Imported on demand, since `algorithm1` brings CVXPY and its second of start-up."""
    function = getattr(import_module(f"campaign.isac.design.{name}"), name)
    return Scheme(
        function, alternates=name in ("sdr_ao", "algorithm1"), holds_outage=name == "sdr_ao"
    )
