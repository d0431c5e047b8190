import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac.algebra import batches
from campaign.isac.world.network import on_the_map
from campaign.isac.world.reflectors import STANDARD_TARGETS, reflector
from campaign.isac.world.target import draw_echoes
from tests.isac import references as ref
from tests.isac.support import SMALL, realize, sense


def radar_equation(network, position, m, i, rcs_dbsm, antennas):
    receiver, sender = network.aps[network.n_dl_aps + m], network.aps[i]
    legs = abs(position - receiver) ** 2 * abs(position - sender) ** 2
    gain = 10 ** (rcs_dbsm / 10) * (299_792_458 / 3.5e9) ** 2 / ((4 * np.pi) ** 3 * legs)
    arrival, departure = (ref.steering(ap, position, antennas) for ap in (receiver, sender))
    return np.sqrt(gain / ref.NOISE_W) * np.outer(arrival, departure.conj())


def echoes(count, **scenario):
    run, scene = sense(2, **SMALL, **scenario)
    inputs = scene.network, run(reflector)
    return scene, [run(draw_echoes, Streams(1, seed), *inputs)[0] for seed in range(count)]


@pytest.mark.parametrize("radius", [0, 10])
def test_the_echo_obeys_the_radar_equation_at_the_true_position(radius):
    _, scene = sense(0, n_ul_aps=3, rcs_spread=0, hotspot_radius_m=radius)
    network, echo = scene.network, scene.echo
    assert (echo.position == on_the_map(network.target_xyz_m)) == (radius == 0)
    for m, i in np.ndindex(3, 5):
        ref.assert_close(echo.actual[m, i], radar_equation(network, echo.position, m, i, 39, 4))
        ref.assert_close(
            echo.steering[i], ref.steering(network.aps[i], on_the_map(network.target_xyz_m), 4)
        )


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
    offsets = np.array([draw.position for draw in draws]) - on_the_map(scene.network.target_xyz_m)
    ref.assert_uniform(abs(offsets) ** 2, 0, 81)
    ref.assert_uniform(np.angle(offsets), -np.pi, np.pi)
    for m, i in np.ndindex(2, 2):
        deviations = ref.vec(
            np.array([draw.actual[m, i] for draw in draws]) - scene.echo.mean[m, i]
        )
        ref.assert_mean(deviations / abs(deviations).max(), 0)
        products = deviations[:, :, None] * deviations[:, None].conj()
        ref.assert_mean(products, ref.echo_covariance(scene.echo, m, i))


def test_the_echo_follows_the_heights_and_the_array_gain():
    heights = {"ap_height_m": 10, "target_height_m": 60}
    _, scene = sense(0, **heights, rcs_spread=0, array_gain=True, hotspot_radius_m=8)
    aps, spot = (
        scene.network.ap_xyz_m,
        np.array([scene.echo.position.real, scene.echo.position.imag, 60]),
    )
    for m, i in np.ndindex(5, 5):
        legs = np.linalg.norm(aps[5 + m] - spot) * np.linalg.norm(aps[i] - spot)
        amplitude = np.sqrt(10**3.9 / (4 * np.pi) ** 3 / ref.NOISE_W) * 299_792_458 / 3.5e9 / legs
        shape = np.outer(ref.steering(aps[5 + m], spot, 4), ref.steering(aps[i], spot, 4).conj())
        ref.assert_close(scene.echo.actual[m, i], 4 * amplitude * shape)


def test_a_small_uav_has_the_echo_that_sionna_rt_traces():
    nodes = {
        "dl_ap_positions_m": [(0, 0)],
        "ul_ap_positions_m": [(100, 0)],
        "target_position_m": (40, 60),
    }
    sizes = {"n_dl_aps": 1, "n_ul_aps": 1, "antennas_per_ap": 1}
    echo = sense(0, **nodes, **sizes, ap_height_m=10, target_height_m=10, target_type="small_uav")[
        1
    ].echo
    assert 10 * np.log10(abs(echo.predicted.item()) ** 2 * ref.NOISE_W) == pytest.approx(
        -144.7666, abs=1e-3
    )
    assert not echo.mean.any()


@pytest.mark.parametrize("name", STANDARD_TARGETS)
def test_a_standard_target_has_a_capped_log_normal_power_and_any_phase(name):
    amplitudes = sense(0, target_type=name)[0](reflector).amplitudes(
        np.random.default_rng(0), 100, 100
    )
    deviation = STANDARD_TARGETS[name].deviation_db
    scores = (20 * np.log10(abs(amplitudes.ravel())) + np.log(10) / 20 * deviation**2) / deviation
    assert scores.max() == pytest.approx(3)
    ref.assert_rate(scores > 1, 0.158655)
    ref.assert_mean(abs(amplitudes.ravel()) ** 2, 1)
    ref.assert_uniform(np.angle(amplitudes), -np.pi, np.pi)


@pytest.mark.parametrize("csi", ["genie", "estimated"])
def test_a_hotspot_too_large_to_hold_gives_the_same_numbers_row_by_row(csi, monkeypatch):
    scenario = SMALL | {"hotspot_radius_m": 5, "csi": csi, "angular_spread_deg": 20}
    whole = realize(1, ["sdr_ao"], **scenario)[0].records[0]
    monkeypatch.setattr(batches, "_BATCH_ENTRIES", 1)
    assert isinstance(sense(1, **scenario)[1].echo.factors, batches.Lazy)
    for name, value in realize(1, ["sdr_ao"], **scenario)[0].records[0].items():
        np.testing.assert_allclose(value, whole[name], atol=1e-5, err_msg=name)
