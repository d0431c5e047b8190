"""Options of the design that do not go together, with each other or with a scheme."""

from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from campaign.isac.scenario import Scenario


def design_refusals(s: "Scenario") -> Iterator[str]:
    if s.dl_qos == "cps" and s.rho == 0:
        yield "dl_qos=cps needs rho > 0: at rho=0 CPS sends no DL data"
    if s.priority == "communication":
        if s.sensing_target_db is None:
            yield "priority=communication needs sensing_target_db, the floor on the sensing SINR"
        if s.n_dl_ues == 0:
            yield "priority=communication maximises the least DL SINR, but n_dl_ues=0"
        if s.refine_backoff_db:
            yield (
                "priority=communication already spends all above the sensing floor on the DL, "
                "so refine_backoff_db must be 0"
            )


def scheme_refusals(
    schemes: Collection[str], values: Callable[[str], tuple[Any, ...]]
) -> Iterator[str]:
    """`values(name)` gives every value that a parameter takes in the campaign."""
    if "algorithm1" in schemes:
        if max(values("n_targets")) > 1:
            yield "algorithm1 is the paper's method for one target. Use sdr_ao for n_targets > 1."
        if "communication" in values("priority"):
            yield "algorithm1 maximises the sensing SINR. Use sdr_ao for priority=communication."
