import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac.world.target import draw_echo
from tests.isac import references as ref
from tests.isac.support import SMALL, sense


def radar_equation(network, position, m, i, rcs_dbsm, antennas):
    receiver, sender = network.aps[network.n_dl_aps + m], network.aps[i]
    legs = abs(position - receiver) ** 2 * abs(position - sender) ** 2
    gain = 10 ** (rcs_dbsm / 10) * (299_792_458 / 3.5e9) ** 2 / ((4 * np.pi) ** 3 * legs)
    arrival, departure = (ref.steering(ap, position, antennas) for ap in (receiver, sender))
    return np.sqrt(gain / ref.NOISE_W) * np.outer(arrival, departure.conj())


def echoes(count, **scenario):
    run, scene = sense(2, **SMALL, **scenario)
    inputs = scene.network, scene.network.default_target
    return scene, [run(draw_echo, Streams(1, seed), *inputs) for seed in range(count)]


@pytest.mark.parametrize("radius", [0, 10])
def test_the_echo_obeys_the_radar_equation_at_the_true_position(radius):
    _, scene = sense(0, n_ul_aps=3, rcs_spread=0, hotspot_radius_m=radius)
    network, echo = scene.network, scene.echo
    assert (echo.position == network.default_target) == (radius == 0)
    for m, i in np.ndindex(3, 5):
        ref.assert_close(echo.actual[m, i], radar_equation(network, echo.position, m, i, 39, 4))
        ref.assert_close(echo.steering[i], ref.steering(network.aps[i], network.default_target, 4))


@pytest.mark.parametrize(
    ("model", "level", "spread"), [("known_mean", 1, 0.1), ("swerling1", 0, 1)]
)
def test_amplitudes_are_independent_between_ap_pairs(model, level, spread):
    scene, draws = echoes(1000, rcs_model=model)
    amplitudes = np.array([draw.actual / draw.predicted for draw in draws])[..., 0, 0]
    ref.assert_covariance(amplitudes.reshape(-1, 4) - level, spread**2 * np.eye(4))
    nominal = radar_equation(scene.network, scene.echo.position, 1, 0, 55, 3)
    ref.assert_close(scene.echo.mean[1, 0], level * nominal)
    expected = spread**2 * np.outer(ref.vec(nominal), ref.vec(nominal).conj())
    ref.assert_close(ref.echo_covariance(scene.echo, 1, 0), expected)


@pytest.mark.parametrize("model", ["known_mean", "swerling1"])
def test_the_prior_holds_the_moments_of_a_target_anywhere_in_the_hotspot(model):
    scene, draws = echoes(600, hotspot_radius_m=9, rcs_spread=0.3, rcs_model=model)
    offsets = np.array([draw.position for draw in draws]) - scene.network.default_target
    ref.assert_uniform(abs(offsets) ** 2, 0, 81)
    ref.assert_uniform(np.angle(offsets), -np.pi, np.pi)
    for m, i in np.ndindex(2, 2):
        deviations = ref.vec(
            np.array([draw.actual[m, i] for draw in draws]) - scene.echo.mean[m, i]
        )
        ref.assert_mean(deviations / abs(deviations).max(), 0)
        products = deviations[:, :, None] * deviations[:, None].conj()
        ref.assert_mean(products, ref.echo_covariance(scene.echo, m, i))
