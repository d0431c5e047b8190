"""What the UL APs hear of the target in one interval, and the position that follows from it."""

import math

import numpy as np

from campaign.isac.algebra.arrays import Complex, Streams, complex_normal, fewest_rows
from campaign.isac.algebra.covariance import diagonal_blocks
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.data.sinr import ul_covariance
from campaign.isac.sensing.despreading import despread
from campaign.isac.sensing.locating import bound_m, estimate
from campaign.isac.sensing.position_likelihood import Likelihood, Looks
from campaign.isac.sensing.sounding import QPSK, Observation
from campaign.isac.training.inter_ap import PilotFit
from campaign.isac.training.knowledge import Training

_MOST_SYMBOLS = 1024  # a longer data stage repeats these


def sounded(observation: Observation) -> Looks:
    """Stage 2, with the target."""
    mixing, y = despread(observation._replace(y=observation.y[1:]))
    heard = y.reshape(len(y), len(mixing), -1)
    sent = mixing.T[..., None] * observation.beams[:, None]
    return Looks(sent, heard, np.zeros((*heard.shape, heard.shape[2]), dtype=complex))


def with_data_stage(
    looks: Looks,
    streams: Streams,
    training: Training,
    fit: PilotFit,
    problem: Problem,
    design: Design | None,
    *,
    tau_c: int,
    tau_p: int,
    tau_s: int,
    duplex: str,
) -> Looks:
    """Adds stage 4, whose symbols the CPU knows, unless there is no design to send.

    Cancelling UL UE j leaves g·e + g̃·ŝ, as in the true sensing SINR. The CPU weighs that at each
    AP by its expected covariance.
    """
    n_ul, n_dl, antennas, _ = fit.joint.shape
    length = (tau_c - tau_p - tau_s - n_dl * antennas) // (2 if duplex == "tdd" else 1)
    if design is None or not length:
        return looks
    rng, drawn = streams("data_symbols"), min(length, _MOST_SYMBOLS)
    symbols = QPSK[rng.integers(4, size=(drawn, design.beams.shape[1]))]
    rows = math.sqrt(length / drawn) * fewest_rows(symbols) @ design.beams.T
    sent = rows.reshape(len(rows), n_dl, antennas).swapaxes(0, 1)
    noise = complex_normal(rng, len(rows), n_ul * antennas)
    expected: Complex = np.zeros((n_ul, antennas, antennas), dtype=complex)
    if duplex == "nafd":
        actual = training.channels.actual[training.network.n_dl_ues :, n_dl:]
        actual, undecoded = (
            actual.reshape(problem.h_ul.T.shape),
            design.ul_power / (1 + problem.ul_target),
        )
        errors, decisions = np.sqrt(undecoded) * complex_normal(rng, 2, len(rows), len(actual))
        noise += errors @ actual + (decisions * np.sqrt(problem.ul_target)) @ (
            actual - problem.h_ul.T
        )
        expected = diagonal_blocks(ul_covariance(problem, undecoded, design.ul_power), n_ul)
    heard = (sent @ fit.joint.swapaxes(2, 3)).sum(axis=1)
    heard += noise.reshape(len(rows), n_ul, antennas).swapaxes(0, 1)
    return looks.joined(Looks(sent, heard, expected[:, None].repeat(len(rows), axis=1)))


def likelihood(training: Training, fit: PilotFit, looks: Looks) -> Likelihood:
    return Likelihood.of(training.network, training.clutter.covariance, fit.heard, fit.noise, looks)


def located(whole: Likelihood, cell: complex, training: Training) -> dict[str, float]:
    """Keys are the store's variables. The truth serves only to judge the estimate."""
    (echo,) = training.echoes
    bound = bound_m(whole.information(echo.position, echo.actual))
    error = abs(estimate(whole, cell)[0] - echo.position) if bound < math.inf else math.nan
    return {"position_bound_m": bound, "position_error_m": error}
