"""Parameters that are valid alone, and impossible or misleading together."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Protocol

from campaign.isac.design.combinations import design_refusals
from campaign.isac.world.reflectors import SPREAD_TO_LEARN

if TYPE_CHECKING:
    from campaign.isac.scenario import Scenario

MAX_ANTENNAS = 2048
MAX_EXHAUSTIVE_APS = 14

_POWER_LAW = {"reference_gain_db": -30.0, "shadowing_db": 0.0}
_POWER_LAW |= {"ap_ue_exponent": 3.2, "ue_ue_exponent": 3.8, "ap_ap_exponent": 2.6}
_REPLACEMENTS: tuple[tuple[str, Callable[[Any], bool], dict[str, Any]], ...] = (
    ("target_type", bool, {"rcs_dbsm": 39, "rcs_model": "known_mean", "rcs_spread": 0.1}),
    ("propagation", "umi".__eq__, _POWER_LAW),
)


class Grid(Protocol):
    @property
    def values(self) -> Callable[[str], tuple[Any, ...]]: ...


def refusals(s: "Scenario") -> Iterator[str]:
    """Why a scenario cannot be run, if it cannot."""
    for check in (_frame, _positions, _detection, design_refusals):
        yield from check(s)


def _frame(s: "Scenario") -> Iterator[str]:
    """Unless the modes are fixed, all APs but one may end up on either side."""
    counts = {"n_dl_aps": s.n_dl_aps, "n_ul_aps": s.n_ul_aps}
    if s.ap_modes != "fixed":
        counts = {"(n_dl_aps + n_ul_aps − 1)": s.n_dl_aps + s.n_ul_aps - 1}
    for name, count in counts.items():
        if (total := count * s.antennas_per_ap) > MAX_ANTENNAS:
            yield f"{name} × antennas_per_ap = {total}; the limit is {MAX_ANTENNAS}"
    name, senders = next(iter(counts.items()))
    pilots, sounding = senders * s.antennas_per_ap, s.n_targets * s.tau_s
    if s.tau_c - s.tau_p - sounding - pilots <= 0:
        yield (
            f"tau_s={s.tau_s} leaves no data symbols: tau_c={s.tau_c} must exceed tau_p + "
            f"{'n_targets × ' * (s.n_targets > 1)}tau_s + {name} × antennas_per_ap = "
            f"{s.tau_p} + {sounding} + {pilots}"
        )
    if s.waveform == "orthogonal" and s.tau_s < senders:
        yield f"waveform=orthogonal needs tau_s ≥ {name}, but {s.tau_s} < {senders}"


def _positions(s: "Scenario") -> Iterator[str]:
    if s.target_ue_distance_m is not None:
        if s.n_dl_ues == 0:
            yield "target_ue_distance_m needs a DL UE, but n_dl_ues=0"
        if s.target_position_m is not None:
            yield "give target_position_m or target_ue_distance_m, not both"
    for node in ("dl_ap", "ul_ap", "dl_ue", "ul_ue"):
        given, count = getattr(s, f"{node}_positions_m"), getattr(s, f"n_{node}s")
        if given is not None and len(given) != count:
            yield f"{node}_positions_m has {len(given)} positions, but n_{node}s={count}"
    if (others := s.other_target_positions_m) is not None and len(others) != s.n_targets - 1:
        yield f"other_target_positions_m needs n_targets={len(others) + 1}, not {s.n_targets}"
    if s.ap_modes == "exhaustive" and (aps := s.n_dl_aps + s.n_ul_aps) > MAX_EXHAUSTIVE_APS:
        yield (
            f"ap_modes=exhaustive would try 2^{aps} splits, and takes at most "
            f"{MAX_EXHAUSTIVE_APS} APs. Use ap_modes=search."
        )
    if s.propagation == "umi" and not (s.ap_height_m > 1 and s.ue_height_m > 1):
        yield (
            "propagation=umi needs ap_height_m and ue_height_m above the 1 m of its environment, "
            f"such as 10 and 1.5; got {s.ap_height_m:g} and {s.ue_height_m:g}"
        )


def _detection(s: "Scenario") -> Iterator[str]:
    rarer, own = min(s.pfa, 1 - s.pfa), s.detector not in ("maprt", "glrt", "energy")
    if (own or s.threshold_method == "calibrated") and (s.calibration_draws + 1) * rarer < 1:
        way_out = f", since {s.detector} is calibrated" if own else ", or threshold_method=exact"
        yield (
            f"calibration_draws={s.calibration_draws} cannot resolve pfa={s.pfa}: "
            f"take at least {1 / rarer:.0f}{way_out}"
        )
    if s.n_targets > 1 and not s.target_present:
        yield "n_targets > 1 needs target_present=true: each test counts on the other targets"
    if s.n_targets > 1 and (s.locate or s.track_intervals):
        yield "locate and track_intervals follow one target, so they need n_targets=1"
    if s.track_intervals and not s.target_present:
        yield "track_intervals needs target_present=true"
    if s.learn_echo is False and s.csi == "estimated" and not phases_known(s):
        yield "learn_echo=false leaves nothing to aim at, since this target's phases are unknown"


def phases_known(s: "Scenario") -> bool:
    return s.target_type is None and s.rcs_model == "known_mean"


def cautions(grid: Grid) -> Iterator[str]:
    """What a campaign's author may not expect of its grid."""
    values = grid.values
    for switch, setting, replaced in _REPLACEMENTS:
        if all(map(setting, values(switch))):
            for name in (name for name, default in replaced.items() if values(name) != (default,)):
                yield f"{name} has no effect, since {switch}={values(switch)[0]} replaces it."
    spreads = values("rcs_spread")
    if (
        min(spreads) <= SPREAD_TO_LEARN < max(spreads)
        and values("learn_echo") == (None,)
        and "estimated" in values("csi")
    ):
        yield (
            f"The design learns the echo only above rcs_spread={SPREAD_TO_LEARN}, so this sweep "
            "has a step there. For one rule throughout, set learn_echo=true."
        )
    if len(values("antennas_per_ap")) > 1 and not any(values("array_gain")):
        yield (
            "antennas_per_ap is swept with array_gain=false. The paper's echo has no array gain, "
            "so more antennas will not raise Pd. For a physical echo, set array_gain=true."
        )
