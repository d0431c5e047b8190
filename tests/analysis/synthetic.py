"""Datasets shaped like a store, whose truth is known."""

import numpy as np
import xarray as xr


def synthetic(seed, points, seeds, pd=0.9):
    """Scheme b's sensing SINR is N(40, 4²) dB, and a's lies 1 dB above it on the same seeds."""
    rng = np.random.default_rng(seed)
    dims, shape = ("x", "seed"), (points, seeds)
    exact = rng.beta(20 * pd, 20 * (1 - pd), shape)
    sinr = rng.normal(40, 4, (*shape, 1)) + [1, 0] + [0.5, 0] * rng.normal(size=(*shape, 2))
    return xr.Dataset(
        {
            "status": (dims, np.ones(shape, np.int8)),
            "detected": (dims, (rng.random(shape) < exact).astype(float)),
            "false_alarm": (dims, np.zeros(shape)),
            "pd_exact": (dims, exact),
            "design_status": ((*dims, "scheme"), np.zeros((*shape, 2), np.int8)),
            "sinr_sensing_db": ((*dims, "scheme"), sinr),
        },
        coords={"x": np.arange(points), "seed": np.arange(seeds), "scheme": ["a", "b"]},
    )


def assert_covers(summary, name, truth, least=0.95, most=0.95):
    """The share of points whose interval holds the truth, within four standard errors."""
    covered = (summary[f"{name}_low"] <= truth) & (truth <= summary[f"{name}_high"])
    slack = 4 * np.sqrt(0.95 * 0.05 / covered.size)
    assert least - slack <= covered.mean() <= most + slack, (name, float(covered.mean()))
