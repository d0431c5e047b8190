import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.design.schemes import built_in
from campaign.isac.training.ue_channels import estimate_ue_channels
from campaign.isac.world import channels
from campaign.isac.world.network import Network
from campaign.isac.world.umi import path_losses_db, umi
from tests.isac import references as ref
from tests.isac.support import SMALL, sense

STREET = {"propagation": "umi", "ap_height_m": 10, "ue_height_m": 1.5}


def test_the_path_loss_gives_the_values_of_ns3():
    los, nlos = path_losses_db(np.array([10, 100, 1000, 5000]), 10, 1.5, 5.0)
    np.testing.assert_allclose(los, [69.8591, 88.4122, 119.3114, 147.2696], atol=1e-3)
    np.testing.assert_allclose(nlos, [76.7563, 107.9432, 143.1886, 167.8617], atol=1e-3)


@pytest.mark.parametrize(("ground_m", "probability"), [(15, 1), (60, 0.3 + 0.7 * np.exp(-5 / 3))])
def test_line_of_sight_shadowing_and_k_follow_the_standard(ground_m, probability):
    aps, ues = (
        np.array([[0, 0, 10.0], [0, 0, 10]]),
        np.tile([0.6 * ground_m, 0.8 * ground_m, 1.5], (3000, 1)),
    )
    network = Network.of(aps, ues, aps[:1], 1, 3000)
    links = umi(network, network_rng=np.random.default_rng(0), carrier_ghz=3.5, antennas_per_ap=3)
    gain, mean = links["gain_ue_ap"].ravel(), links["mean_ue_ap"].reshape(-1, 3)
    los = mean[:, 0] != 0
    ref.assert_rate(los, probability)
    losses = path_losses_db(ground_m, 10, 1.5, 3.5)
    shadows = (10 * np.log10(gain) + np.where(los, *losses)) / np.where(los, 4, 7.82)
    direct = abs(mean[los, 0]) ** 2
    for scores in (shadows, (10 * np.log10(direct / (gain[los] - direct)) - 9) / 5):
        ref.assert_mean(scores, 0)
        ref.assert_mean(scores**2, 1)
    ref.assert_close(mean[los][0] / mean[los][0, 0], np.sqrt(3) * ref.steering(aps[0], ues[0], 3))


@pytest.mark.parametrize("spread", [None, 15])
def test_rician_estimates_have_errors_of_the_stated_covariance(spread):
    run, scene = sense(
        1,
        **SMALL | STREET,
        area_side_m=60,
        angular_spread_deg=spread,
        tau_p=3,
        ue_pilot_power_w=1e-4,
    )
    gains, found = scene.gains, []
    assert gains.mean_ue_ap.any()
    for seed in range(600):
        fading = run(channels.draw_ue_channels, Streams(1, seed), scene.nodes, gains)
        ues = run(estimate_ue_channels, Streams(1, seed), fading)
        found.append(
            (fading.actual - ues.estimate, ues.estimate - gains.mean_ue_ap, fading.cross_gain)
        )
    errors, deviations, cross = map(np.array, zip(*found, strict=True))
    ref.assert_mean(cross, fading.cross_known + fading.cross_scatter)
    ref.assert_mean(errors * deviations.conj(), 0)
    for k, m in np.ndindex(4, 4):
        ref.assert_covariance(
            errors[:, k, m], ues.error[k, m] if spread else ues.error[k, m] * np.eye(3)
        )
    first, last = ues.shared[1][[0, 3], 0]  # the UEs that share a pilot
    expected = -first @ last.conj().T if spread else -first * last * np.eye(3)
    ref.assert_mean(errors[:, 0, 0, :, None] * errors[:, 3, 0, None].conj(), expected)


def exact_pd(count, **changes):
    found = [scene.detection for _, scene in ref.scenes(count, **ref.URBAN | changes)]
    return found, np.array([record["pd_exact"] for record in found])


def test_in_urban_false_alarms_hold_and_pd_grows_with_antennas_and_symbols():
    found, pd = exact_pd(300, pfa=0.2)
    ref.assert_rate([record["false_alarm"] for record in found], 0.2)
    for less in ({"antennas_per_ap": 2}, {"tau_s": 8}):
        assert (exact_pd(20, pfa=0.2, **less)[1] < pd[:20]).all()


def test_in_urban_the_expected_sinrs_are_the_true_ones():
    gaps = []
    for run, scene in ref.scenes(60, **ref.URBAN | {"outage_target": None}):
        record = next(
            realization.transmit(run, scene, [built_in("sdr_ao")], run.parameters)
        ).records[0]
        if "sinr_sensing_db" in record:
            links = ("sensing", "dl", "ul")
            gaps.append(
                [np.median(record[f"sinr_{x}_db"] - record[f"sinr_{x}_true_db"]) for x in links]
            )
    assert len(gaps) > 30
    assert abs(np.median(gaps, axis=0)).max() < 1
