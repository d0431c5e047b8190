"""The bound and the estimate, against the literal Gaussian likelihood of everything heard."""

import numpy as np
import pytest
from scipy import linalg

from campaign.isac import following, listening, realization
from campaign.isac.design.schemes import built_in
from campaign.isac.sensing import locating
from campaign.isac.training.inter_ap import fit_pilots
from tests.isac import references as ref
from tests.isac.support import SMALL, realize, sense

FAINT = SMALL | {"n_dl_aps": 3, "inter_ap_remainder_db": -35, "rcs_dbsm": 15, "tau_s": 4}
QUIET = {"inter_ap_remainder_db": -60, "locate": True}


def literal_model(run, scene, looks):
    """The function from (x, y, Re ϑ, Im ϑ) to the mean of all samples, their covariance, and y."""
    network, (n_ul, n_dl, antennas, _) = scene.network, scene.echo.actual.shape
    fit = run(fit_pilots, scene.streams, scene.clutter, scene.echoes, (True,))
    pilots = np.eye(n_dl * antennas) / np.sqrt(fit.noise)
    sent = np.vstack([pilots, looks.sent.swapaxes(0, 1).reshape(-1, n_dl * antennas)])
    x = np.kron(np.eye(n_ul), np.kron(sent, np.eye(antennas)))
    pairs = list(np.ndindex(n_ul, n_dl))
    clutter = linalg.block_diag(*(ref.pair_covariance(scene.clutter.covariance, *p) for p in pairs))
    silent = np.zeros((len(pilots) * antennas,) * 2)
    residue = linalg.block_diag(*(b for blocks in looks.noise for b in (silent, *blocks)))
    y = np.hstack(
        [ref.vec(fit.heard).reshape(n_ul, -1) / np.sqrt(fit.noise), looks.heard.reshape(n_ul, -1)]
    )

    def mean(unknowns):
        spot = np.array([*unknowns[:2], network.target_xyz_m[2]])
        ramps = [np.sqrt(antennas) * ref.steering(ap, spot, antennas) for ap in network.ap_xyz_m]
        amplitudes = unknowns[2:].copy().view(complex).reshape(n_ul, n_dl)
        echoes = [amplitudes[m, i] * np.outer(ramps[n_dl + m], ramps[i].conj()) for m, i in pairs]
        return x @ ref.vec(np.array(echoes)).ravel()

    return mean, x @ clutter @ x.conj().T + residue + np.eye(len(x)), y.ravel()


@pytest.mark.parametrize(
    "extras",
    [
        {},
        {"tau_s": 2, "baselines": "plain"},
        {
            "angular_spread_deg": 10,
            "target_height_m": 40,
            "hotspot_radius_m": 5,
            "csi": "estimated",
        },
    ],
    ids=str,
)
def test_the_likelihood_and_its_fisher_matrix_are_the_literal_ones(extras, monkeypatch):
    run, scene = sense(3, **FAINT | extras)
    training, seen, build = realization.learn(run, scene, (True,)), [], listening.likelihood
    outcome = next(realization.transmit(run, scene, [built_in("cps")], run.parameters))
    monkeypatch.setattr(listening, "likelihood", lambda *a: seen.append(a[2]) or build(*a))
    likelihood = following._likelihood(run, scene, training, outcome)
    assert seen[0].noise.any()
    mean, covariance, y = literal_model(run, scene, seen[0])
    root, spot = np.linalg.cholesky(covariance), scene.echo.position
    truth = np.concatenate([[spot], scene.echo.actual[:, :, 0, 0].ravel()]).view(float)

    def slopes(unknowns):
        steps = 1e-4 * np.eye(len(unknowns))
        differences = [mean(unknowns + step) - mean(unknowns - step) for step in steps]
        return linalg.solve_triangular(root, np.transpose(differences) / 2e-4, lower=True)

    fisher = 2 * (slopes(truth).conj().T @ slopes(truth)).real
    expected = np.linalg.inv(np.linalg.inv(fisher)[:2, :2])
    ref.assert_close(likelihood.information(spot, scene.echo.actual), expected, 1e-6)

    white = linalg.solve_triangular(root, y, lower=True)
    assert np.linalg.norm(white - slopes(truth)[:, 2:] @ truth[2:]) ** 2 == pytest.approx(
        len(y), abs=ref.SIGMAS * np.sqrt(len(y))
    )
    for offset in (0, 7 - 20j):
        signatures = slopes(
            np.concatenate([[(spot + offset).real, (spot + offset).imag], truth[2:]])
        )[:, 2::2]
        explained = np.linalg.norm(signatures @ np.linalg.lstsq(signatures, white)[0]) ** 2
        assert likelihood.at(np.array([spot + offset]))[0] == pytest.approx(explained, rel=1e-7)


def located(count, scheme="sdr_ao", **scenario):
    records = [realize(seed, [scheme], **QUIET | scenario)[0].records[-1] for seed in range(count)]
    found = [
        (r["position_bound_m"], r["position_error_m"]) for r in records if "position_bound_m" in r
    ]
    return np.transpose(found)


def test_a_bright_target_is_located_as_well_as_the_bound_allows():
    bounds, errors = located(250, rcs_dbsm=20, hotspot_radius_m=3, n_dl_aps=3, n_ul_aps=3)
    ref.assert_mean((errors / bounds) ** 2, 1)
    assert np.sqrt(np.mean((errors / bounds) ** 2)) < 1.15


@pytest.mark.parametrize(("rcs_dbsm", "prototype"), [(-5, 3.8), (5, 1.2)])
def test_the_median_bound_is_an_independent_prototypes(rcs_dbsm, prototype):
    bounds, _ = located(40, rcs_dbsm=rcs_dbsm)
    ref.assert_rate(bounds < prototype, 0.5)


def test_the_estimate_does_not_lean_on_a_prediction_that_is_far_off():
    bounds, errors = located(30, rcs_dbsm=30, hotspot_radius_m=70)
    assert len(bounds) > 20
    assert np.mean(errors < 4 * bounds) > 0.9


@pytest.mark.parametrize(
    "scenario",
    [
        {"antennas_per_ap": 1, "rcs_dbsm": 30},
        {"target_position_m": (100, 100), "n_dl_aps": 1, "n_ul_aps": 1, "rcs_dbsm": 30}
        | {"dl_ap_positions_m": [(0, 0)], "ul_ap_positions_m": [(150, 150)]},
        {"target_present": False, "pfa": 0.99},
    ],
    ids=["no array", "all in line", "false alarm"],
)
def test_what_cannot_be_located_has_an_infinite_bound_and_no_error(scenario):
    record = realize(0, ["sdr_ao"], **QUIET | scenario)[0].records[-1]
    assert record["position_bound_m"] == np.inf
    assert np.isnan(record.get("position_error_m", np.nan))


def test_a_missed_target_is_not_located():
    records = realize(0, ["sdr_ao"], **QUIET, rcs_dbsm=-60, pfa=1e-6)[0].records
    assert not [name for record in records for name in record if "position" in name]


def test_a_flat_direction_makes_the_bound_infinite():
    assert locating.bound_m(np.diag([4.0, 0.0])) == np.inf
    assert locating.bound_m(np.diag([4.0, 1.0])) == pytest.approx(np.sqrt(1.25))
