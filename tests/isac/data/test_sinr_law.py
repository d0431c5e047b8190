"""The quantiles of a Gaussian SINR, against closed forms and against counting."""

import numpy as np
import pytest
from scipy import stats

from campaign.isac.data.sinr_law import sinr_quantiles
from tests.isac import references as ref


def quantile(mean, covariance, probability):
    mean, covariance = (np.array([each], dtype=complex) for each in (mean, covariance))
    found = sinr_quantiles(mean, covariance, np.array([0]), probability)
    return found.sinr[0], found.steepness[0]


PROBABILITIES = [0.5, 0.05, 1e-3, 1e-6]


@pytest.mark.parametrize("probability", PROBABILITIES)
@pytest.mark.parametrize("rice", [1e-9, 0.3, 5, 100, 1e4, 1e8])
def test_a_rician_signal_in_steady_interference(rice, probability):
    sinr, steepness = quantile([np.sqrt(3 * rice), 2], np.diag([3, 0]), probability)
    law = stats.ncx2(2, 2 * rice, scale=3 / 2 / (4 + 1))
    assert law.cdf(sinr) == pytest.approx(probability, rel=2e-3)
    assert steepness == pytest.approx(sinr * law.pdf(sinr) / probability, rel=0.05)


@pytest.mark.parametrize("probability", PROBABILITIES)
@pytest.mark.parametrize("rice", [1e-9, 2, 1e3])
@pytest.mark.parametrize("variance", [1e-5, 1, 1e6])
def test_a_steady_signal_in_rician_interference(variance, rice, probability):
    sinr, _ = quantile([7, np.sqrt(rice * variance)], np.diag([0, variance]), probability)
    law = stats.ncx2(2, 2 * rice, scale=variance / 2)
    assert law.sf(49 / sinr - 1) == pytest.approx(probability, rel=2e-3)


@pytest.mark.parametrize("probability", PROBABILITIES)
def test_a_rayleigh_signal_among_rayleigh_interferers(probability):
    powers = np.array([0.1, 3, 3, 400])
    sinr, _ = quantile(np.zeros(5), np.diag([20, *powers]), probability)
    served = np.exp(-sinr / 20) / np.prod(1 + sinr * powers / 20)
    assert 1 - served == pytest.approx(probability, rel=2e-3)


def test_correlated_amplitudes_of_any_scale_and_rank():
    rng = np.random.default_rng(0)
    for _ in range(150):
        size, rank = rng.integers(1, 7, 2)
        mean = ref.gaussian(rng, size) * 10 ** rng.uniform(-2, 3, size)
        root = ref.gaussian(rng, size, rank) * 10 ** rng.uniform(-3, 2, (size, 1))
        probability = rng.choice([0.01, 0.05, 0.5])
        sinr, _ = quantile(mean, root @ root.conj().T, probability)
        powers = abs(mean[:, None] + root @ ref.gaussian(rng, rank, 20_000)) ** 2
        ref.assert_rate(powers[0] / (powers[1:].sum(axis=0) + 1) < sinr, probability)


def test_without_doubt_or_without_a_signal():
    assert quantile([4, 1], np.zeros((2, 2)), 0.05)[0] == pytest.approx(8)
    assert quantile([0, 1], np.diag([0, 1]), 0.05)[0] == 0
