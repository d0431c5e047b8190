"""Judges any scheme's design from its beams alone. Keys are the store's variables."""

import math
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Real, to_db
from campaign.isac.data.outage import guaranteed_sinrs
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import SOLVERS, Design, Status
from campaign.isac.data.sinr import dl_sinr, sensing_sinrs, ul_sinr
from campaign.isac.data.truth import Truth, true_sensing_sinr, true_ue_sinrs

TOLERANCE = 1e-5
"""How far, relatively, an `ok` design may miss a constraint."""


def score(problem: Problem, design: Design | None, truth: Truth | None = None) -> dict[str, Any]:
    """A design is `ok` only if its beams meet every constraint here, whatever its solver said."""
    if design is None:
        return {"design_status": Status.INFEASIBLE}
    beams, ul_power = design.beams, design.ul_power
    dl, ul = dl_sinr(problem, beams, ul_power), ul_sinr(problem, design.uplink, beams, ul_power)
    linear: dict[str, Any] = {"sinr_dl_db": dl, "sinr_ul_db": ul}
    ap_power = problem.ap_powers(beams)
    floors = np.concatenate([problem.dl_target, problem.ul_target])
    floors *= (1 - TOLERANCE) / problem.margin

    status = Status.COMM_ONLY
    if not design.comm_only:
        least, sensed = _sensing(problem, design, truth)
        linear |= sensed
        if problem.outage_target is None:
            served = np.concatenate([dl, ul]) >= floors
        else:
            served = guaranteed_sinrs(problem, design, problem.outage_target).sinr >= floors
        heard = least > (problem.sensing_target or 0.0) * (1 - TOLERANCE)
        status = Status.OK if heard and all(served.tolist()) else Status.QOS_MISSED
    loads = (ap_power / problem.ap_power_w).tolist() + (ul_power / problem.ue_power_w).tolist()
    if not all(load <= 1 + TOLERANCE for load in loads):  # so written that NaN fails
        status = Status.POWER_EXCEEDED

    record: dict[str, Any] = {
        "design_status": status,
        "solver_used": SOLVERS.index(design.solver),
        "duality_gap_db": design.gap_db,
        "ao_iterations": len(design.trace),
        "ul_power_w": ul_power,
        "dl_power_w": ap_power,
    }
    if truth is not None:
        true_dl, true_ul = true_ue_sinrs(truth, design)
        linear |= {"sinr_dl_true_db": true_dl, "sinr_ul_true_db": true_ul}
        record["outage_dl"] = true_dl < floors[: len(dl)]
        record["outage_ul"] = true_ul < floors[len(dl) :]
    return record | _in_db(linear)


def _in_db(linear: dict[str, Any]) -> dict[str, Any]:
    """One logarithm for all the arrays and numbers, since each call costs more than its work."""
    parts = [(value,) if isinstance(value, float) else value for value in linear.values()]
    decibels, end, record = to_db(np.concatenate(parts)), 0, {}
    for (name, value), part in zip(linear.items(), parts, strict=True):
        start, end = end, end + len(part)
        record[name] = decibels[start:end] if part is value else decibels[start]
    return record


def _sensing(problem: Problem, design: Design, truth: Truth | None) -> tuple[float, dict[str, Any]]:
    """The least SINR that the design expects of a target, and the sensing variables, linear."""
    each = [
        sensing_sinrs(problem, combiner, design.beams, design.ul_power, t)
        for t, combiner in enumerate(design.combiners.T)
    ]
    expected = min(sinr for sinr, _ in each)
    sensed: dict[str, Any] = {}
    if truth is not None:
        pairs = zip(truth.real, each, strict=True)
        each = [sinrs if real else (0.0, 0.0 * sinrs[1]) for real, sinrs in pairs]
        sensed["sinr_sensing_true_db"] = true_sensing_sinr(problem, truth, design)
    sensed["sinr_sensing_db"], sensed["sinr_sensing_ap_db"] = min(each, key=lambda pair: pair[0])
    sinrs, declared = (sinr for sinr, _ in each), truth.declared if truth else [True] * len(each)
    sensed["target_sinr_db"] = np.array([next(sinrs) if yes else math.nan for yes in declared])
    return expected, sensed


def shannon_rates(record: dict[str, Any]) -> dict[str, Real]:
    """log₂(1 + SINR) of each UE, in bit/s/Hz, before the training overhead."""
    if "sinr_dl_db" not in record:
        return {}
    scale = math.log2(10) / 10
    return {
        f"se_{link}": np.logaddexp2(0, scale * record[f"sinr_{link}_db"]) for link in ("dl", "ul")
    }


def data_symbols(problem: Problem, *, tau_c: int, tau_p: int, tau_s: int, n_targets: int) -> int:
    """τ_d = τ_c − τ_p − T·τ_s − M_dl·N: each hotspot is sounded in turn."""
    return tau_c - tau_p - n_targets * tau_s - len(problem.h_dl)


def spectral_efficiency(
    problem: Problem, rates: dict[str, Real], *, tau_c: int, tau_p: int, tau_s: int, n_targets: int
) -> dict[str, Real]:
    """(τ_d/τ_c)·log₂(1 + SINR)."""
    symbols = data_symbols(problem, tau_c=tau_c, tau_p=tau_p, tau_s=tau_s, n_targets=n_targets)
    return {name: symbols / tau_c * rate for name, rate in rates.items()}
