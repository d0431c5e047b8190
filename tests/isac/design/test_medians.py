"""Median SINRs at the paper's size, against a separate prototype of the same model."""

from functools import cache

import numpy as np
import pytest

from tests.isac.design.support import scored
from tests.isac.support import pose

SEEDS, PROTOTYPE_SEEDS = 300, 60  # the fewest that any of its figures rests on
RHOS = (0.1, 0.5, 0.9)
PROTOTYPE_DB = {
    ("spc", "tuned", "sinr_dl_db"): (-1.8, 7.1, 15.8),
    ("cps", "tuned", "sinr_dl_db"): (13.1, 20.1, 22.7),
    ("cps", "tuned", "sinr_sensing_db"): (45.5, 42.8, 35.7),
    ("cps", "plain", "sinr_sensing_db"): (33.5, 30.9, 23.9),
    ("spc", "tuned", "sinr_sensing_db"): (47.0, 44.3, 37.2),
    ("spc", "plain", "sinr_sensing_db"): (35.3, 32.7, 25.7),
}


@cache
def problems():
    return [pose(seed, rcs_spread=0) for seed in range(SEEDS)]


def sample(key, scheme, **settings):
    """The weakest SINR of each seed, NaN where there is no design."""
    records = (scored(problem, scheme, **settings) for problem in problems())
    return np.array([np.min(record.get(key, np.nan)) for record in records])


def assert_quantile(values, level, reference):
    """Both samples err binomially in the share that lies below a quantile. Allow 3σ."""
    values = values[~np.isnan(values)]
    assert len(values) > 0.8 * SEEDS
    sigma = np.sqrt(level * (1 - level) * (1 / len(values) + 1 / PROTOTYPE_SEEDS))
    assert np.mean(values < reference) == pytest.approx(level, abs=3 * sigma)


@pytest.mark.parametrize(("scheme", "baselines", "key"), PROTOTYPE_DB)
def test_baselines(scheme, baselines, key):
    for rho, median in zip(RHOS, PROTOTYPE_DB[scheme, baselines, key], strict=True):
        assert_quantile(sample(key, scheme, rho=rho, baselines=baselines), 0.5, median)


def test_sdr_ao():
    values = sample("sinr_sensing_db", "sdr_ao")
    for level, reference in ((0.05, 45.5), (0.5, 49.6), (0.95, 57.9)):
        assert_quantile(values, level, reference)


def test_sdr_ao_over_cps_at_matched_qos():
    joint = sample("sinr_sensing_db", "sdr_ao", dl_qos="cps")
    assert_quantile(joint - sample("sinr_sensing_db", "cps"), 0.5, 3.3)
