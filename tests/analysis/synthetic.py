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


def linked(data):
    """With a parameter y = 10 − x that moves with x."""
    return data.assign_coords(y=("x", 10 - data["x"].to_numpy()))


def with_own_numbers(seed, points, seeds):
    """With an extra that only scheme a gives, and a metric of each of three UEs."""
    data, rng = synthetic(seed, points, seeds), np.random.default_rng(seed + 1)
    dims, shape = data["design_status"].dims, data["design_status"].shape
    data["steps"] = (dims, rng.poisson(9, shape) * [1, np.nan], {"origin": "extra"})
    data["rate"] = ((*dims, "dl_ue"), rng.random((*shape, 3)), {"origin": "metric"})
    return data.assign_coords(dl_ue=range(3))


def located(seed, points, seeds):
    """The bound is uniform on 1 to 3 m, and a Gaussian error attains it: the RMSE is √(13/3)."""
    data, rng = synthetic(seed, points, seeds), np.random.default_rng(seed + 1)
    dims, shape = data["design_status"].dims, data["design_status"].shape
    data["position_bound_m"] = (dims, rng.uniform(1, 3, shape))
    data["position_error_m"] = data["position_bound_m"] * rng.rayleigh(0.5**0.5, shape)
    return data


def replayed_track():
    path = np.array([[0.0, 0], [1, 1], [2, 2]])
    nodes = ("dl_ap", "ul_ap", "dl_ue", "ul_ue")
    covariances = np.broadcast_to([[9.0, 5], [5, 4]], (1, 3, 2, 2))
    return xr.Dataset(
        {f"{node}_xy_m": ((node, "xy"), [[10.0 * i, 5]]) for i, node in enumerate(nodes)}
        | {
            "track_true_xy_m": (("interval", "xy"), path),
            "track_xy_m": (("scheme", "interval", "xy"), [path + 0.5]),
            "track_covariance_m2": (("scheme", "interval", "xy", "xy_other"), covariances),
            "track_detected": (("scheme", "interval"), [[1, 0, 1]]),
        },
        {"scheme": ["cps"]},
    )


def assert_covers(summary, name, truth, least=0.95, most=0.95):
    """The share of points whose interval holds the truth, within four standard errors."""
    covered = (summary[f"{name}_low"] <= truth) & (truth <= summary[f"{name}_high"])
    slack = 4 * np.sqrt(0.95 * 0.05 / covered.size)
    assert least - slack <= covered.mean() <= most + slack, (name, float(covered.mean()))
