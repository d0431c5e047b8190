from functools import cache

import numpy as np
import pytest
from scipy import linalg, stats

from campaign.engine.streams import Streams
from campaign.isac.sensing import detection
from campaign.isac.sensing.sounding import draw_sounding
from tests.isac import references as ref
from tests.isac.support import SMALL, sense

# Clutter, echo and noise of like strength, so that each of them moves the ratio.
FAINT = SMALL | {"n_dl_aps": 3, "inter_ap_remainder_db": -35, "rcs_dbsm": 5, "tau_s": 4}


def vectorised_model(run, scene):
    """The paper's stacked X, R^AA, R^ATA and mean, and y under both hypotheses."""
    network, echo, antennas = scene.network, scene.echo, run.parameters["antennas_per_ap"]
    sounding = draw_sounding(run, scene.streams, scene.nodes, 0)
    pairs = list(np.ndindex(echo.mean.shape[:2]))
    senders = network.aps[: network.n_dl_aps]
    beams = np.sqrt(3) * np.array(
        [ref.steering(ap, complex(*network.target_xyz_m[:2]), antennas) for ap in senders]
    )
    x = np.vstack(
        [
            np.kron(np.eye(len(echo.mean)), np.kron((s[:, None] * beams).ravel(), np.eye(antennas)))
            for s in sounding.symbols
        ]
    )
    clutter = linalg.block_diag(
        *(ref.clutter_covariance(network, run.parameters, *p) for p in pairs)
    )
    target = linalg.block_diag(*(ref.echo_covariance(echo, *p) for p in pairs))
    absent = x @ ref.vec(scene.clutter.actual).ravel() + sounding.noise.ravel()
    present = absent + x @ ref.vec(echo.actual).ravel()
    return x, clutter, target, ref.vec(echo.mean).ravel(), absent, present


def best_fit(y, x, *covariances):
    """max ln p(y | η)·p(η) up to a constant. η = R^½·ξ allows singular priors."""
    roots = [v * np.sqrt(np.maximum(w, 0)) for w, v in map(np.linalg.eigh, covariances)]
    design = x @ np.hstack(roots)
    stacked = np.vstack([design, np.eye(design.shape[1])])
    xi = np.linalg.lstsq(stacked, np.concatenate([y, np.zeros(design.shape[1])]))[0]
    return -(np.linalg.norm(y - design @ xi) ** 2) - np.linalg.norm(xi) ** 2


@pytest.mark.parametrize(
    "scenario",
    [
        {},
        {"inter_ap_remainder_db": None, "rcs_dbsm": 55},
        {"rcs_spread": 0},
        {"rcs_model": "swerling1"},
        {"tau_s": 2},
        {"tau_s": 1, "antennas_per_ap": 1},
        {"waveform": "orthogonal"},
        {"angular_spread_deg": 10},
        {"angular_spread_deg": 0, "tau_s": 2},
        {"hotspot_radius_m": 9},
        {"angular_spread_deg": 10, "hotspot_radius_m": 9, "rcs_spread": 0.5},
    ],
    ids=str,
)
def test_the_ratio_and_its_law_are_the_papers_vectorised_map_ratio(scenario):
    run, scene = sense(5, **FAINT | scenario)
    x, clutter, target, mean, *observations = vectorised_model(run, scene)
    c0 = x @ clutter @ x.conj().T + np.eye(len(x))
    c1 = c0 + x @ target @ x.conj().T
    constant = np.linalg.slogdet(c1)[1] - np.linalg.slogdet(c0)[1]
    for y, llr in zip(observations, scene.statistic[:2], strict=True):
        ratio = best_fit(y - x @ mean, x, clutter, target) - best_fit(y, x, clutter)
        assert llr == pytest.approx(ratio - constant, abs=1e-5)

    variances, axes = linalg.eigh(c1, c0)
    law = scene.statistic.law._replace(
        excess=np.maximum(variances - 1, 0), energy=abs(axes.conj().T @ x @ mean) ** 2
    )
    decided = scene.detection["threshold"], scene.detection["pd_exact"]
    assert decided == pytest.approx(law.operating_point(0.05), abs=1e-5)


def test_a_known_echo_gives_the_closed_form():
    run, scene = sense(6, **FAINT | {"rcs_dbsm": -5}, rcs_spread=0)
    x, clutter, _, mean, *_ = vectorised_model(run, scene)
    covariance = x @ clutter @ x.conj().T + np.eye(len(x))
    deflection = np.vdot(x @ mean, np.linalg.solve(covariance, x @ mean)).real
    expected = stats.norm.sf(stats.norm.isf(0.05) - np.sqrt(2 * deflection))
    assert 0.1 < expected < 0.99
    assert scene.detection["pd_exact"] == pytest.approx(expected, rel=1e-7)


@cache
def decisions(count, **scenario):
    records = [scene.detection for _, scene in ref.scenes(count, **scenario)]
    return {name: np.array([record[name] for record in records]) for name in records[0]}


def assert_counts_match_the_law(found, pfa=0.05):
    ref.assert_rate(found["false_alarm"], pfa)
    # Unequal probabilities only narrow a count's spread, so the binomial bound holds.
    ref.assert_rate(found["detected"], found["pd_exact"].mean())


def assert_agrees_with_prototype(pd_exact, published, rounding):
    """The prototype's figures are themselves means over at most 400 networks."""
    error = pd_exact.std() * np.sqrt(1 / len(pd_exact) + 1 / 400)
    assert abs(pd_exact.mean() - published) < ref.SIGMAS * error + rounding


def test_the_papers_scenario_detects_as_an_independent_prototype_does():
    found = decisions(1000)
    assert_counts_match_the_law(found)
    assert_agrees_with_prototype(found["pd_exact"], 0.968, 0.0005)


def test_unknown_clutter_makes_a_longer_sounding_useless():
    short, long = (decisions(100, tau_s=tau_s)["pd_exact"] for tau_s in (8, 32))
    np.testing.assert_allclose(short, long, atol=1e-3)


def test_a_drone_needs_a_long_sounding():
    short, long = (decisions(400, **ref.DRONE, tau_s=tau_s) for tau_s in (5, 32))
    assert_counts_match_the_law(short)
    assert_counts_match_the_law(long)
    assert (long["pd_exact"] >= short["pd_exact"]).all()
    gained = long["detected"].astype(float) - short["detected"]
    assert gained.mean() > ref.SIGMAS * gained.std() / np.sqrt(len(gained))


def test_a_swerling_target_is_detected_as_often_as_the_law_says():
    found = decisions(1000, **SMALL | {"rcs_dbsm": 45}, rcs_model="swerling1", pfa=0.2)
    assert_counts_match_the_law(found, 0.2)
    assert 0.4 < found["pd_exact"].mean() < 0.95


def test_false_alarms_stay_exact_with_a_hotspot():
    found = decisions(1000, **SMALL, hotspot_radius_m=30, pfa=0.3)
    ref.assert_rate(found["false_alarm"], 0.3)


@pytest.mark.parametrize("draws", [19, 300])
def test_calibrated_thresholds_give_the_false_alarm_rate_on_average(draws):
    run, scene = sense(
        6, **FAINT, rcs_spread=0, threshold_method="calibrated", calibration_draws=draws
    )
    found = [run(detection.decide, Streams(1, seed), scene.statistic, 0) for seed in range(1000)]
    thresholds = np.array([record["threshold"] for record in found])
    deflection = scene.statistic.law.energy.sum()
    spread = np.sqrt(2 * deflection)
    ref.assert_mean(stats.norm.sf(thresholds, -deflection, spread), 0.05)
    pd = [record["pd_exact"] for record in found]
    np.testing.assert_allclose(pd, stats.norm.sf(thresholds, deflection, spread), rtol=1e-6)


def sounding(**scenario):
    run, scene = sense(0, **scenario)
    return draw_sounding(run, scene.streams, scene.nodes, 0)


def test_a_shorter_sounding_is_a_prefix_of_a_longer_one():
    short, long = sounding(tau_s=5), sounding(tau_s=32)
    np.testing.assert_array_equal(short.symbols, long.symbols[:5])
    np.testing.assert_array_equal(short.noise, long.noise[:5])


def test_waveforms_are_qpsk_or_orthogonal():
    symbols = sounding(tau_s=150).symbols.ravel()
    np.testing.assert_allclose(symbols**4, -1)
    for corner in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
        ref.assert_rate(np.isclose(symbols, corner / np.sqrt(2)), 0.25)
    symbols = sounding(tau_s=7, waveform="orthogonal").symbols
    ref.assert_close(symbols.conj().T @ symbols, 7 * np.eye(5))
