"""Slow, literal versions of the model's pieces, and tolerances that follow from sample sizes."""

from pathlib import Path

import numpy as np
import yaml
from scipy import stats

from campaign.engine.streams import Streams
from campaign.isac import realization
from tests.isac.support import stages

DRONE = {"rcs_dbsm": -5, "inter_ap_remainder_db": -60, "csi": "estimated", "angular_spread_deg": 15}
URBAN = yaml.safe_load((Path(__file__).parents[2] / "conf/scenario/urban.yaml").read_text("utf-8"))
del URBAN["defaults"]
NOISE_W = 10 ** ((-83 - 30) / 10)

SIGMAS = 4.5
"""A correct result strays this many standard errors about once in 150,000 comparisons."""


def assert_mean(samples, expected):
    samples = np.asarray(samples)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    np.testing.assert_array_less(abs(samples.mean(axis=0) - expected), SIGMAS * error + 1e-12)


def assert_rate(events, probability):
    low, high = stats.binom.interval(1 - 2 * stats.norm.sf(SIGMAS), len(events), probability)
    assert low <= np.sum(events) <= high


def assert_uniform(samples, low, high):
    test = stats.kstest(np.ravel(samples), stats.uniform(low, high - low).cdf)
    assert test.pvalue > 2 * stats.norm.sf(SIGMAS)


def assert_covariance(samples, expected):
    """The rows of `samples` have second moment `expected`, in its weak directions too."""
    values, vectors = np.linalg.eigh(expected)
    white = samples @ vectors.conj() / np.sqrt(np.maximum(values, 1e-6 * values[-1]))
    moment = white.T @ white.conj() / len(white)
    identity = np.diag(np.minimum(values / (1e-6 * values[-1]), 1))
    assert abs(moment - identity).max() < SIGMAS / np.sqrt(len(white))


def assert_close(actual, expected, tolerance=1e-9):
    """Equal to within `tolerance` of the largest entry."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * abs(expected).max())


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def vec(matrices):
    """Stack the columns of the last two axes."""
    return matrices.swapaxes(-1, -2).reshape(*matrices.shape[:-2], -1)


def steering(origin, end, antennas):
    """Between two points x + jy, or (x, y, z)."""
    offset = end - origin
    sine = (offset[1] if np.ndim(offset) else offset.imag) / np.linalg.norm(offset)
    return np.exp(1j * np.pi * sine * np.arange(antennas)) / np.sqrt(antennas)


def scattering(bearing, spread_deg, antennas):
    """E[a·aᴴ] over a Gaussian angle, by the trapezoidal rule."""
    if spread_deg is None:
        return np.eye(antennas)
    grid = np.linspace(-9, 9, 4001)
    sines = np.sin(bearing + np.radians(spread_deg) * grid)
    waves = np.exp(1j * np.pi * np.outer(np.arange(antennas), sines))
    return (waves * stats.norm.pdf(grid) * (grid[1] - grid[0])) @ waves.conj().T


def clutter_covariance(network, parameters, m, i):
    """R^AA of vec(H_mi), from the positions alone."""
    antennas, spread = parameters["antennas_per_ap"], parameters["angular_spread_deg"]
    link = network.aps[i] - network.aps[network.n_dl_aps + m]
    gain = 1e-3 * abs(link) ** -2.6 * 10 ** ((parameters["inter_ap_remainder_db"] or 0) / 10)
    rx, tx = (scattering(np.angle(way), spread, antennas) for way in (link, -link))
    return gain / NOISE_W * np.kron(tx.T, rx)


def echo_covariance(echo, m, i):
    """R^ATA of vec(H_mi)."""
    factors = vec(echo.factors[m, i])
    return factors.T @ factors.conj()


def pair_covariance(covariance, m, i):
    """A `PairCovariance` block as the N²×N² covariance of vec(H_mi)."""
    dense = np.diag(vec(covariance.variance[m, i])).astype(complex)
    if covariance.rx_basis is not None:
        basis = np.kron(covariance.tx_basis[m, i].conj(), covariance.rx_basis[m, i])
        dense = basis @ dense @ basis.conj().T
    if covariance.factors is not None:
        factors = vec(covariance.factors[m, i])
        dense += factors.T @ factors.conj()
    return dense


def scenes(count, network_seed=None, **scenario):
    """(stage cache, scene) of each seed, on one network if `network_seed` is given."""
    run = stages(**scenario)
    fixed = None if network_seed is None else Streams(0, network_seed)
    for seed in range(count):
        streams = Streams(0, seed)
        yield run, realization.sense(run, streams, fixed or streams)
