"""A design as the dict that a user's scheme returns, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, best_uplink, least_ul_power
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import Uplink, dl_sinr, sensing_sinr
from campaign.isac.world.answers import as_array
from campaign.parts.contract import Part

_REQUIRED = ("w_dl", "w_sensing")
_OPTIONAL = ("ul_power_w", "combiner", "ul_combiner", "extras")
_REPORTED = ("sinr_dl", "sinr_sensing")  # for a scheme to read; its beams are scored afresh


def as_answer(problem: Problem, design: Design) -> dict[str, Any]:
    """With one target, its beam and its combiner are vectors."""
    n_dl, beams, ul_power = len(problem.dl_target), design.beams, design.ul_power
    targets = slice(None) if problem.other_targets else 0
    return {
        "w_dl": beams[:, :n_dl],
        "w_sensing": beams[:, n_dl:][:, targets],
        "ul_power_w": ul_power,
        "combiner": design.combiners[:, targets],
        "ul_combiner": design.uplink.combiners.copy(),
        "sinr_dl": dl_sinr(problem, beams, ul_power),
        "sinr_sensing": min(
            sensing_sinr(problem, u, beams, ul_power, t) for t, u in enumerate(design.combiners.T)
        ),
    }


def as_design(part: Part, problem: Problem, start: Start, answer: Any) -> Design:
    """Check what a scheme returned. What it left out is chosen as for the tuned baselines."""
    known = {*_REQUIRED, *_OPTIONAL, *_REPORTED}
    if not isinstance(answer, Mapping) or not set(_REQUIRED) <= set(answer) <= known:
        got = list(answer) if isinstance(answer, Mapping) else type(answer).__name__
        raise part.error(
            f"must return None, or a dict of {' and '.join(_REQUIRED)} and optionally "
            f"{', '.join(_OPTIONAL)}; got {got}"
        )
    beams, (n_rx, n_ul) = _beams(part, problem, answer), problem.h_ul.shape

    def combiners(key: str, count: int, axes: str) -> Complex:
        given = as_array(part, key, answer[key], (n_rx, count), axes, complex)
        if not given.any(axis=0).all():
            raise part.error(f"returned a {key} that is zero")
        return unit_columns(given)

    uplink = start.uplink
    if fixed := "ul_combiner" in answer:
        uplink = Uplink.through(problem, combiners("ul_combiner", n_ul, "(N_rx, K_ul)"))
    if "ul_power_w" in answer:
        ul_power = as_array(part, "ul_power_w", answer["ul_power_w"], (n_ul,), "(K_ul,)", float)
        if (ul_power < 0).any():
            raise part.error("returned a negative ul_power_w")
        uplink = uplink if fixed else best_uplink(problem, uplink, beams, ul_power)
    else:
        uplink, least = least_ul_power(problem, uplink, beams, start.ul_power, fixed=fixed)
        ul_power = start.ul_power if least is None else np.minimum(least, problem.ue_power_w)
    if "combiner" in answer:
        sensing = combiners("combiner", len(problem.targets), "(N_rx, T)")
    else:
        sensing = best_combiners(problem, beams, ul_power, start.combiners)
    return Design(beams, ul_power, sensing, uplink, extras=_extras(part, answer.get("extras", {})))


def _beams(part: Part, problem: Problem, answer: Mapping[str, Any]) -> Complex:
    """One sensing beam for several targets is shared equally among them."""
    n_tx, n_targets = len(problem.h_dl), len(problem.targets)
    count = 1 if n_targets == 1 or np.array(answer["w_sensing"], object).size == n_tx else n_targets
    w_dl = as_array(part, "w_dl", answer["w_dl"], problem.h_dl.shape, "(N_tx, K_dl)", complex)
    given = as_array(part, "w_sensing", answer["w_sensing"], (n_tx, count), "(N_tx, T)", complex)
    shares = n_targets // count
    return np.concatenate([w_dl, given.repeat(shares, axis=1) / np.sqrt(shares)], axis=1)


def _extras(part: Part, extras: Any) -> dict[str, float]:
    if not isinstance(extras, Mapping):
        raise part.error(f"must give extras as a dict of numbers; got {type(extras).__name__}")
    numbers = {}
    for name, value in extras.items():
        number = np.asarray(value if np.isscalar(value) or isinstance(value, np.ndarray) else None)
        if number.size != 1 or number.dtype.kind not in "biuf":
            raise part.error(f"must give one real number for the extra {name}; got {value!r:.60}")
        numbers[name] = float(number.item())
    return numbers
