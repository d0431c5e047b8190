import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac.algebra.covariance import local_scattering
from campaign.isac.world import channels
from campaign.isac.world.ground import MODELLED
from tests.isac import references as ref
from tests.isac.support import SMALL, sense


def test_path_gains_follow_the_papers_exponents_in_noise_units():
    _, scene = sense(0, n_dl_aps=3, n_dl_ues=2)
    aps, ues = scene.network.aps, scene.network.ues
    for gains, origins, ends, exponent in (
        (scene.gains.ue_ap, ues, aps, 3.2),
        (scene.gains.ue_ue, ues[2:], ues[:2], 3.8),
        (scene.gains.ap_ap, aps[3:], aps[:3], 2.6),
    ):
        snr_db = [[-30 - 10 * exponent * np.log10(abs(a - b)) + 113 for b in ends] for a in origins]
        np.testing.assert_allclose(10 * np.log10(gains), snr_db, atol=1e-9)


def test_shadowing_is_log_normal_on_every_kind_of_link():
    run, scene = sense(0, shadowing_db=8)
    draws = [MODELLED.survey(run, None, Streams(0, s), scene.nodes, None) for s in range(200)]
    for kind, plain in enumerate(sense(0)[1].gains[:3]):
        shadows = 10 * np.log10([draw[kind] / plain for draw in draws])
        ref.assert_mean(shadows.ravel(), 0)
        ref.assert_mean(shadows.ravel() ** 2, 64)
        ref.assert_mean((shadows[:, 0] * shadows[:, 1]).ravel(), 0)


@pytest.mark.parametrize("antennas", [1, 4, 32])
@pytest.mark.parametrize("spread", [0, 2, 15, 90])
def test_local_scattering_equals_its_integral(antennas, spread):
    bearings = np.array([-2.5, 0.0, 0.7, np.pi / 2])
    matrices = local_scattering(bearings, spread, antennas).raised_to(1)
    for bearing, matrix in zip(bearings, matrices, strict=True):
        ref.assert_close(matrix, ref.scattering(bearing, spread, antennas))


@pytest.mark.parametrize("spread", [None, 15])
def test_ue_fading_has_the_stated_covariance(spread):
    run, scene = sense(1, **SMALL, angular_spread_deg=spread)
    network, gains = scene.network, scene.gains
    draws = [run(channels.draw_ue_channels, Streams(1, s), network, gains) for s in range(1000)]
    actual = np.array([draw.actual for draw in draws])
    for k, m in np.ndindex(gains.ue_ap.shape):
        correlation = ref.scattering(np.angle(network.ues[k] - network.aps[m]), spread, 3)
        ref.assert_covariance(actual[:, k, m], gains.ue_ap[k, m] * correlation)
    cross = np.array([draw.cross_gain / gains.ue_ue for draw in draws])
    ref.assert_uniform(np.exp(-cross), 0, 1)


@pytest.mark.parametrize(("spread", "remainder"), [(None, None), (15, -60)])
def test_inter_ap_fading_has_the_stated_covariance(spread, remainder):
    run, scene = sense(1, **SMALL, angular_spread_deg=spread, inter_ap_remainder_db=remainder)
    inputs = scene.network, scene.gains
    draws = np.array([run(channels.draw_clutter, Streams(1, s), *inputs)[1] for s in range(1000)])
    for m, i in np.ndindex(2, 2):
        expected = ref.clutter_covariance(scene.network, run.parameters, m, i)
        ref.assert_close(ref.pair_covariance(scene.clutter.covariance, m, i), expected)
        ref.assert_covariance(ref.vec(draws[:, m, i]), expected)
