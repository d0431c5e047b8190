"""The learned echo, against one literal Gaussian conditioning on stages 2 and 3."""

import numpy as np
import pytest
from scipy import linalg

from campaign.isac import realization
from campaign.isac.training.inter_ap import fit_pilots
from tests.isac import references as ref
from tests.isac.support import SMALL, realize, sense

FAINT = SMALL | {"inter_ap_remainder_db": -35, "rcs_dbsm": 10, "csi": "estimated", "tau_s": 6}
SWERLING = ref.DRONE | {"rcs_model": "swerling1"}


@pytest.mark.parametrize(
    "extras",
    [
        {"rcs_model": "swerling1"},
        {"rcs_spread": 0.7, "angular_spread_deg": 20, "tau_s": 1},
        {"learn_echo": True, "hotspot_radius_m": 9},
        {"target_type": "vehicle", "n_targets": 2, "angular_spread_deg": 20},
    ],
    ids=str,
)
def test_the_beliefs_are_the_joint_posterior(extras):
    run, scene = sense(4, **FAINT | extras)
    declared = (True,) * len(scene.echoes)
    between = realization.learn(run, scene, declared).inter_ap
    fit = run(fit_pilots, scene.streams, scene.clutter, scene.echoes, declared)
    sent = [(seen.symbols[..., None] * seen.beams).reshape(-1, 6) for seen in scene.observations]
    x = np.kron(np.vstack([np.eye(6) / np.sqrt(fit.noise), *sent]), np.eye(3))
    for m in range(2):
        heard = [seen.y[1, :, m].ravel() for seen in scene.observations]
        y = np.concatenate([ref.vec(fit.heard[m]).ravel() / np.sqrt(fit.noise), *heard])
        priors = [
            (
                ref.vec(e.mean[m]).ravel(),
                linalg.block_diag(*(ref.echo_covariance(e, m, i) for i in range(2))),
            )
            for e in scene.echoes
        ]
        clutter = [ref.pair_covariance(scene.clutter.covariance, m, i) for i in range(2)]
        priors.append((np.zeros(18), linalg.block_diag(*clutter)))
        mean, covariance = (sum(parts) for parts in zip(*priors, strict=True))
        weight = x.conj().T @ np.linalg.inv(x @ covariance @ x.conj().T + np.eye(len(x)))
        means = [own + spread @ weight @ (y - x @ mean) for own, spread in priors]
        found = [*(belief.mean for belief in between.echoes), between.clutter_mean]
        for actual, expected in zip(found, means, strict=True):
            ref.assert_close(ref.vec(actual[m]).ravel(), expected, 1e-7)
        ref.assert_close(ref.vec(fit.joint[m] - between.actual[m]).ravel(), sum(means), 1e-7)
        for belief, (_, spread) in zip(between.echoes, priors, strict=False):
            posterior = spread - spread @ weight @ x @ spread
            ref.assert_close(ref.echo_covariance(belief, m, 1), posterior[9:, 9:], 1e-7)
        exact = (covariance - covariance @ weight @ x @ covariance)[9:, 9:]
        assert np.trace(ref.pair_covariance(between.covariance, m, 1) - exact).real > 0


@pytest.mark.parametrize(
    "extras",
    [
        {},
        {"inter_ap_remainder_db": -20, "rcs_dbsm": 20},
        {"rcs_dbsm": -20, "pfa": 0.9},
        {"rcs_model": "known_mean", "rcs_spread": 3},
        {"hotspot_radius_m": 10, "ul_combining": "mmse"},
    ],
    ids=str,
)
def test_the_expected_sensing_sinr_is_the_true_one_on_average(extras):
    records = [realize(seed, ["sdr_ao"], **SWERLING | extras)[0].records[0] for seed in range(50)]
    gaps = [
        r["sinr_sensing_db"] - r["sinr_sensing_true_db"] for r in records if "sinr_sensing_db" in r
    ]
    assert len(gaps) > 15
    assert abs(np.mean(gaps)) < 1 + ref.SIGMAS * np.std(gaps) / np.sqrt(len(gaps))


@pytest.mark.parametrize(
    ("extras", "learned"),
    [
        ({}, False),
        ({"rcs_spread": 0.51}, True),
        ({"rcs_spread": 2, "learn_echo": False}, False),
        ({"target_type": "agv", "csi": "genie"}, False),
    ],
)
def test_only_a_vague_prior_is_learned_unasked(extras, learned):
    assert realization.learn(*sense(0, **FAINT | extras), (True,)).inter_ap.learned == learned
