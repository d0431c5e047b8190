from itertools import product

import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac.algebra.arrays import complex_normal
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.training.inter_ap import fit_pilots
from campaign.isac.training.ue_channels import estimate_ue_channels
from campaign.isac.world import channels, target
from campaign.isac.world.reflectors import reflector
from tests.isac import references as ref
from tests.isac.support import SMALL, sense

# Clutter, echo and pilot noise of like strength, so that every part of the prior matters.
FAINT = SMALL | {"inter_ap_remainder_db": -35, "rcs_dbsm": 5, "rcs_spread": 0.7}


@pytest.mark.parametrize("spread", [None, 20])
@pytest.mark.parametrize("tau_p", [8, 3])
def test_ue_errors_have_the_papers_covariance_and_are_orthogonal_to_the_estimates(tau_p, spread):
    run, scene = sense(3, **SMALL, tau_p=tau_p, angular_spread_deg=spread, ue_pilot_power_w=1e-5)
    network, gains = scene.network, scene.gains
    estimates, errors = [], []
    for seed in range(800):
        streams = Streams(1, seed)
        fading = run(channels.draw_ue_channels, streams, network, gains)
        result = run(estimate_ue_channels, streams, fading)
        estimates.append(result.estimate)
        errors.append(fading.actual - result.estimate)
    both = np.concatenate([estimates, errors], axis=-1)

    def prior(k, m):
        bearing = np.angle(network.ues[k] - network.aps[m])
        return gains.ue_ap[k, m] * ref.scattering(bearing, spread, 3)

    energy, zero = tau_p * 1e-5, np.zeros((3, 3))
    for k, m in np.ndindex(4, 4):
        psi = energy * sum(prior(q, m) for q in range(4) if (q - k) % tau_p == 0) + np.eye(3)
        phi = energy * prior(k, m) @ np.linalg.inv(psi) @ prior(k, m)
        ref.assert_close(as_matrices(result.error, 3)[k, m], prior(k, m) - phi)
        ref.assert_covariance(both[:, k, m], np.block([[phi, zero], [zero, prior(k, m) - phi]]))


def test_ues_that_share_a_pilot_get_parallel_estimates():
    run, scene = sense(0, **SMALL, tau_p=3)
    fading = run(channels.draw_ue_channels, scene.streams, scene.network, scene.gains)
    estimate = run(estimate_ue_channels, scene.streams, fading).estimate
    scaled = estimate / scene.gains.ue_ap[..., None]
    ref.assert_close(scaled[3], scaled[0])
    assert not np.allclose(scaled[1], scaled[0], rtol=0.1, atol=0)


@pytest.mark.parametrize("extras", [{}, {"angular_spread_deg": 20, "hotspot_radius_m": 9}])
@pytest.mark.parametrize(("present", "declared"), list(product([False, True], repeat=2)))
def test_the_inter_ap_estimate_is_the_mmse_estimate_under_the_decision(present, declared, extras):
    run, scene = sense(4, **FAINT | extras | {"n_ul_aps": 3}, target_present=present)
    clutter, echo = scene.clutter, scene.echo
    fit = run(fit_pilots, scene.streams, clutter, scene.echoes, (declared,))
    noise = complex_normal(scene.streams("inter_ap_pilot_noise"), *clutter.actual.shape)
    energy = 2 * 3 * 3.0
    for m, i in np.ndindex(3, 2):
        channel = ref.vec(clutter.actual[m, i] + present * echo.actual[m, i])
        mean = declared * ref.vec(echo.mean[m, i])
        prior = ref.clutter_covariance(scene.network, run.parameters, m, i)
        prior = prior + declared * ref.echo_covariance(echo, m, i)
        received = np.sqrt(energy) * channel + ref.vec(noise[m, i])
        gain = np.sqrt(energy) * prior @ np.linalg.inv(energy * prior + np.eye(9))
        estimate = mean + gain @ (received - np.sqrt(energy) * mean)
        ref.assert_close(ref.vec(fit.error[m, i]), channel - estimate)
        posterior = prior - np.sqrt(energy) * gain @ prior
        ref.assert_close(ref.pair_covariance(fit.covariance, m, i), posterior)


@pytest.mark.parametrize("spread", [None, 20])
@pytest.mark.parametrize("present", [False, True])
def test_inter_ap_errors_have_the_stated_covariance_after_a_right_decision(present, spread):
    run, scene = sense(4, **FAINT, angular_spread_deg=spread, target_present=present)
    errors = []
    for seed in range(800):
        streams = Streams(1, seed)
        clutter = run(channels.draw_clutter, streams, scene.network, scene.gains)
        echoes = run(target.draw_echoes, streams, scene.network, run(reflector))
        fit = run(fit_pilots, streams, clutter, echoes, (present,))
        errors.append(ref.vec(fit.error))
    for m, i in np.ndindex(2, 2):
        expected = ref.pair_covariance(fit.covariance, m, i)
        ref.assert_covariance(np.array(errors)[:, m, i], expected)
