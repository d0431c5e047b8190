"""A design as the dict that a user's scheme returns, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex, unit_columns
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, best_combiners, best_uplink, least_ul_power
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import Uplink, dl_sinr, sensing_sinr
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
    (n_tx, _), (n_rx, n_ul), n_targets = (
        problem.h_dl.shape,
        problem.h_ul.shape,
        len(problem.targets),
    )

    def array(key: str, *shapes: tuple[int, ...]) -> Complex:
        return _as_array(part, key, answer[key], shapes)

    def combiners(key: str, count: int) -> Complex:
        if not (given := array(key, (n_rx, count))).any(axis=0).all():
            raise part.error(f"returned a {key} that is zero")
        return unit_columns(given)

    w_sensing = array("w_sensing", (n_tx, n_targets), (n_tx, 1))
    if w_sensing.shape[1] < n_targets:  # one beam for all: each target gets an equal share
        w_sensing = w_sensing.repeat(n_targets, axis=1) / np.sqrt(n_targets)
    beams = np.concatenate([array("w_dl", problem.h_dl.shape), w_sensing], axis=1)

    uplink = start.uplink
    if fixed := "ul_combiner" in answer:
        uplink = Uplink.through(problem, combiners("ul_combiner", n_ul))
    if "ul_power_w" in answer:
        given = array("ul_power_w", (n_ul, 1))[:, 0]
        if (given.real < 0).any() or given.imag.any():
            raise part.error("returned an ul_power_w that is negative or complex")
        ul_power = given.real.copy()
        uplink = uplink if fixed else best_uplink(problem, uplink, beams, ul_power)
    else:
        uplink, least = least_ul_power(problem, uplink, beams, start.ul_power, fixed=fixed)
        ul_power = start.ul_power if least is None else np.minimum(least, problem.ue_power_w)
    if "combiner" in answer:
        sensing = combiners("combiner", n_targets)
    else:
        sensing = best_combiners(problem, beams, ul_power, start.combiners)
    return Design(beams, ul_power, sensing, uplink, extras=_extras(part, answer.get("extras", {})))


def _as_array(part: Part, key: str, value: Any, shapes: tuple[tuple[int, ...], ...]) -> Complex:
    """A matrix of one of these shapes. Where it has one column, a vector or a row will do."""
    try:
        array = np.asarray(value, dtype=complex)
    except (TypeError, ValueError):
        raise part.error(f"returned a {key} that is not an array of numbers") from None
    if not np.isfinite(array).all():
        raise part.error(f"returned a {key} that holds NaN or infinity")
    for rows, columns in shapes:
        if array.shape == (rows, columns) or (
            columns == 1 and np.atleast_2d(array).shape == (1, rows)
        ):
            return array.reshape(rows, columns)
    wanted = shapes[0][:1] if shapes[0][1] == 1 else shapes[0]
    raise part.error(f"returned a {key} of shape {array.shape}, not {wanted}")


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
