"""What the UL APs hear of the target in one interval, and the position that follows from it."""

import math

import numpy as np

from campaign.isac.algebra.arrays import Streams, complex_normal, fewest_rows, hermitian
from campaign.isac.algebra.covariance import as_matrices, weighted_sum
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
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
    length: int,
) -> Looks:
    """Adds stage 4, whose `length` symbols the CPU knows, unless there is no design to send.

    Cancelling UL UE j leaves g·e + g̃·ŝ, as in the true sensing SINR. The CPU weighs that at each
    AP by its expected covariance.
    """
    n_ul, n_dl, antennas, _ = fit.joint.shape
    if design is None or not length:
        return looks
    rng, drawn = streams("data_symbols"), min(length, _MOST_SYMBOLS)
    symbols = QPSK[rng.integers(4, size=(drawn, design.beams.shape[1]))]
    rows = math.sqrt(length / drawn) * fewest_rows(symbols) @ design.beams.T
    sent = rows.reshape(len(rows), n_dl, antennas).swapaxes(0, 1)
    noise = complex_normal(rng, len(rows), n_ul * antennas)
    undecoded, estimates = design.ul_power * problem.symbol_error, problem.h_ul.T
    actual = training.channels.actual[training.network.n_dl_ues :, n_dl:][: len(estimates)]
    actual = actual.reshape(estimates.shape)
    errors, decisions = complex_normal(rng, 2, len(rows), len(actual))
    noise += errors * np.sqrt(undecoded) @ actual
    noise += decisions * np.sqrt(design.ul_power - undecoded) @ (actual - estimates)
    by_ap = problem.h_ul.reshape(n_ul, antennas, -1)
    unknown = weighted_sum(design.ul_power[None], problem.ul_error)
    expected = by_ap * undecoded @ hermitian(by_ap) + as_matrices(unknown, antennas)[0]
    heard = (sent @ fit.joint.swapaxes(2, 3)).sum(axis=1)
    heard += noise.reshape(len(rows), n_ul, antennas).swapaxes(0, 1)
    return looks.joined(Looks(sent, heard, expected[:, None].repeat(len(rows), axis=1)))


def likelihood(training: Training, fit: PilotFit, looks: Looks) -> Likelihood:
    return Likelihood.of(training.network, training.clutter.covariance, fit.heard, fit.noise, looks)


def located(whole: Likelihood, cells: list[complex], training: Training) -> dict[str, float]:
    """Keys are the store's variables. The truth serves only to judge the estimate."""
    (echo,) = training.echoes
    bound = bound_m(whole.information(echo.position, echo.actual))
    error = abs(estimate(whole, cells).spot - echo.position) if bound < math.inf else math.nan
    return {"position_bound_m": bound, "position_error_m": error}
