"""Judges any scheme's design from its beams alone. Keys are the store's variables."""

import math
from typing import Any, NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.products import diagonal_ratios, gains
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import SOLVERS, Design, Status
from campaign.isac.data.sinr import dl_sinr, sensing_sinrs, ul_sinr

TOLERANCE = 1e-5
"""How far, relatively, an `ok` design may miss a constraint."""


class Truth(NamedTuple):
    """The channels that the symbols really cross. No scheme sees them."""

    h_dl: Complex
    h_ul: Complex
    cross_gain: Real
    h_target: Complex | None  # absent with the target
    residual: Complex
    direct: Complex


def true_sinrs(problem: Problem, truth: Truth, design: Design) -> tuple[Real, Real, float]:
    """The DL, UL and sensing SINRs on the true channels.

    Cancelling UL UE j leaves g·e + g̃·ŝ, where its symbol s = ŝ + e has an independent error e
    of variance 1/(1 + γ_j).
    """
    beams, ul_power, combiners = design.beams, design.ul_power, design.uplink.combiners
    leaked = truth.residual @ beams
    dl = diagonal_ratios(gains(truth.h_dl, beams), ul_power @ truth.cross_gain + 1)
    ul_floor = gains(combiners, leaked).sum(axis=1) + 1
    ul = diagonal_ratios(gains(combiners, truth.h_ul) * ul_power, ul_floor)
    if truth.h_target is None:
        return dl, ul, 0.0
    u = design.combiner[:, None]
    residue = gains(u, truth.h_ul) + problem.ul_target * gains(u, truth.h_ul - problem.h_ul)
    floor = gains(u, leaked[:, :-1]).sum() + residue[0] @ (ul_power / (1 + problem.ul_target)) + 1
    if problem.direct is not None:
        floor += abs(np.vdot(u, truth.direct @ beams[:, -1])) ** 2
    return dl, ul, abs(np.vdot(u, truth.h_target @ beams[:, -1])) ** 2 / floor


def score(problem: Problem, design: Design | None, truth: Truth | None = None) -> dict[str, Any]:
    """A design is `ok` only if its beams meet every constraint here, whatever its solver said."""
    if design is None:
        return {"design_status": Status.INFEASIBLE}
    beams, ul_power = design.beams, design.ul_power
    dl, ul = dl_sinr(problem, beams, ul_power), ul_sinr(problem, design.uplink, beams, ul_power)
    sensing, per_ap = sensing_sinrs(problem, design.combiner, beams, ul_power)
    ap_power = problem.ap_powers(beams)
    slack = (1 - TOLERANCE) / problem.margin
    dl_floor, ul_floor = problem.dl_target * slack, problem.ul_target * slack

    status = Status.OK
    loads = np.concatenate([ap_power / problem.ap_power_w, ul_power / problem.ue_power_w])
    if not loads.max() <= 1 + TOLERANCE:  # so written that NaN fails
        status = Status.POWER_EXCEEDED
    elif design.comm_only:
        status = Status.COMM_ONLY
    elif not ((dl >= dl_floor).all() and (ul >= ul_floor).all()):
        status = Status.QOS_MISSED

    linear: dict[str, Any] = {"sinr_dl_db": dl, "sinr_ul_db": ul}
    sensed: dict[str, Any] = {"sinr_sensing_db": sensing, "sinr_sensing_ap_db": per_ap}
    record: dict[str, Any] = {
        "design_status": status,
        "solver_used": SOLVERS.index(design.solver),
        "duality_gap_db": design.gap_db,
        "ao_iterations": len(design.trace),
        "ul_power_w": ul_power,
        "dl_power_w": ap_power,
    }
    if truth is not None:
        true_dl, true_ul, sensed["sinr_sensing_true_db"] = true_sinrs(problem, truth, design)
        linear |= {"sinr_dl_true_db": true_dl, "sinr_ul_true_db": true_ul}
        record |= {"outage_dl": true_dl < dl_floor, "outage_ul": true_ul < ul_floor}
        if truth.h_target is None:  # a false alarm: nothing comes back
            sensed = {name: 0.0 * value for name, value in sensed.items()}
    if not design.comm_only:
        linear |= sensed
    with np.errstate(divide="ignore"):
        return record | {name: 10 * np.log10(value) for name, value in linear.items()}


def shannon_rates(record: dict[str, Any]) -> dict[str, Real]:
    """log₂(1 + SINR) of each UE, in bit/s/Hz, before the training overhead."""
    if "sinr_dl_db" not in record:
        return {}
    scale = math.log2(10) / 10
    return {
        f"se_{link}": np.logaddexp2(0, scale * record[f"sinr_{link}_db"]) for link in ("dl", "ul")
    }


def spectral_efficiency(
    rates: dict[str, Real],
    *,
    tau_c: int,
    tau_p: int,
    tau_s: int,
    n_dl_aps: int,
    antennas_per_ap: int,
) -> dict[str, Real]:
    """(τ_d/τ_c)·log₂(1 + SINR), with τ_d = τ_c − τ_p − τ_s − M_dl·N."""
    share = (tau_c - tau_p - tau_s - n_dl_aps * antennas_per_ap) / tau_c
    return {name: share * rate for name, rate in rates.items()}
