"""The half-duplex baseline: the DL and sensing in one half of stage 4, and the UL in the other."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Real
from campaign.isac.data.posing import as_columns, shared_ul_error
from campaign.isac.data.problem import Leak, Problem
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import data_symbols
from campaign.isac.data.truth import Truth
from campaign.isac.training.knowledge import Training

_HALF_DB = 10 * math.log10(0.5)


def dl_half(problem: Problem) -> Problem:
    """The split APs send DL data and sense, and the UL UEs are silent."""
    return replace(
        problem,
        h_ul=problem.h_ul[:, :0],
        ul_error=problem.ul_error[:0],
        cross_gain=problem.cross_gain[:0],
        cross_scatter=None,
        ul_shared_error=None,
        ue_power_w=problem.ue_power_w[:0],
        dl_target=_in_half_the_time(problem, problem.dl_target),
        ul_target=problem.ul_target[:0],
        sensing_target=problem.sensing_target and 2 * problem.sensing_target,
    )


def ul_half(problem: Problem, training: Training) -> Problem:
    """Every AP receives the UL, and nothing else is on the air."""
    ul_ues = slice(training.network.n_dl_ues, None)
    h_ul = as_columns(training.ues.estimate[ul_ues])
    nothing = np.zeros((len(h_ul), 1), dtype=complex)  # from one AP of one antenna, which is silent
    return Problem(
        h_dl=np.zeros((1, 0), dtype=complex),
        h_ul=h_ul,
        dl_error=np.zeros((0, 1)),
        ul_error=training.ues.error[ul_ues],
        cross_gain=problem.cross_gain[:, :0],
        h_target=nothing,
        residual=Leak(nothing),
        direct=None,
        ap_power_w=problem.ap_power_w[:1],
        ue_power_w=problem.ue_power_w,
        dl_target=problem.dl_target[:0],
        ul_target=_in_half_the_time(problem, problem.ul_target),
        margin=problem.margin,
        ul_combining=problem.ul_combining,
        outage_target=problem.outage_target,
        ul_shared_error=shared_ul_error(training, 0) if problem.outage_target else None,
    )


def _in_half_the_time(problem: Problem, targets: Real) -> Real:
    """(1 + γ)² − 1 carries the rate of γ. The design margin goes on top."""
    return targets * (2 + targets / problem.margin)


def truth_of_halves(truth: Truth, training: Training) -> tuple[Truth, Truth]:
    h_ul = as_columns(training.channels.actual[training.network.n_dl_ues :])
    return (
        truth._replace(h_ul=truth.h_ul[:, :0], cross_gain=truth.cross_gain[:0]),
        truth._replace(
            h_dl=truth.h_dl[:1, :0],
            h_ul=h_ul,
            cross_gain=truth.cross_gain[:, :0],
            residual=np.zeros((len(h_ul), 1), dtype=complex),
        ),
    )


def join_halves(dl: dict[str, Any], ul: dict[str, Any]) -> dict[str, Any]:
    """One record, with each SINR replaced by the one that would do as well in all of stage 4.

    That is √(1 + Γ) − 1 for a UE's rate, and Γ/2 for an echo that is summed over the symbols.
    """
    if Status.INFEASIBLE in (dl["design_status"], ul["design_status"]):
        return {"design_status": Status.INFEASIBLE}
    record = dl | {name: value for name, value in ul.items() if "ul" in name.split("_")}
    for name, value in record.items():
        if name.startswith(("sinr_dl", "sinr_ul")):
            record[name] = value - 10 * np.log10(1 + np.sqrt(1 + 10 ** (value / 10)))
        elif name.startswith(("sinr_sensing", "target_sinr")):
            record[name] = value + _HALF_DB
    return record


def sensing_symbols(
    problem: Problem, *, duplex: str, tau_c: int, tau_p: int, tau_s: int, n_targets: int
) -> int:
    """The symbols of stage 4 in which the DL APs send."""
    symbols = data_symbols(problem, tau_c=tau_c, tau_p=tau_p, tau_s=tau_s, n_targets=n_targets)
    return (symbols + 1) // 2 if duplex == "tdd" else symbols
