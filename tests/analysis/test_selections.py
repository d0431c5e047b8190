"""Any selection of a store gives a figure or a table, or else an InputError."""

import contextlib

import numpy as np
import pytest

import campaign
from campaign import plots
from campaign.analysis import tables

USES = [
    lambda data, metric, name, ax: plots.curve(data, metric, name, ax),
    lambda data, metric, name, ax: plots.cdf(data, metric, ax, over=name),
    lambda data, metric, name, ax: plots.tradeoff(data, ax=ax, y=metric),
    lambda data, metric, name, ax: plots.heatmap(data, metric, name, ax=ax),
    lambda data, metric, name, ax: plots.roc(data, ax, seeds=1),
    lambda data, metric, name, ax: tables.brief(data, 5),
]


def selection(data, rng):
    data = data.isel(seed=slice(rng.choice([1, 3])))
    for dim in (dim for dim in data.dims if dim != "seed" and rng.random() < 0.35):
        indices = [0, [0], slice(None, None, -1)][rng.integers(3)]
        data = data.isel({dim: indices}, drop=rng.random() < 0.3)
    changed = [
        data,
        data[[name for name in data if rng.random() < 0.6]],
        data.transpose(*reversed(list(data.dims))),
        data.drop_attrs(),
    ]
    return changed[rng.integers(len(changed))]


@pytest.mark.filterwarnings("ignore:the dataset lacks design_status")
@pytest.mark.parametrize("number", range(len(USES)))
def test_a_selection_is_drawn_or_refused(data, ax, number):
    rng, served = np.random.default_rng(number), 0
    for _ in range(8):
        metric = str(rng.choice(["pd", "sinr_dl_min_db", "sinr_sensing_db", "se_dl"]))
        with contextlib.suppress(campaign.InputError):
            USES[number](selection(data, rng), metric, str(rng.choice(["rho", "tau_s"])), ax)
            served += 1
    assert served
