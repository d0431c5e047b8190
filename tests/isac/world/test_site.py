import numpy as np
import pytest
from scipy import stats

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.algebra.arrays import power, to_db
from campaign.isac.data.result import Status
from campaign.isac.design.schemes import built_in
from campaign.parts.contract import Part
from tests.isac import support
from tests.isac.world.sites import LIGHT_SPEED, as_site, sense, site_arrays

ARRAYS = site_arrays()
SITE = as_site(ARRAYS)
NOISE = 10 ** (-8.3 - 3)
REAL = {"target_type": "small_uav", "inter_ap_remainder_db": -60, "csi": "estimated", "tau_s": 32}
FEW = {"n_dl_ues": 2, "n_ul_ues": 2, "ul_combining": "mmse"}


def rows(pool, positions):
    return [pool.tolist().index(position) for position in positions.tolist()]


def design(site, seed, **scenario):
    run, scene = sense(site, seed, **scenario)
    (outcome,) = realization.transmit(run, scene, [built_in("sdr_ao")], run.parameters)
    return run, scene, outcome


@pytest.mark.parametrize("modes", [{"n_dl_aps": 1}, {"n_dl_aps": 3}, {"ap_modes": "search"}])
def test_beams_sent_in_the_files_numbering_give_the_true_sinrs(modes):
    arrays = site_arrays(samples=1, blocked=0)
    bright = {"rcs_dbsm": 60, "rcs_spread": 0, "dl_target_db": -10, "ul_target_db": -10}
    run, scene, outcome = design(as_site(arrays), 0, **FEW | bright | modes)
    network, result = scene.network, outcome.design
    senders, receivers = np.split(network.ap_ids, [network.n_dl_aps])
    dl, ul = np.split(np.array(rows(arrays["ue_xyz_m"], network.ue_xyz_m)), 2)
    sent = result.beams.reshape(len(senders), 3, -1)[:, ::-1].reshape(-1, 3)

    heard = power(arrays["h_ue_ap"][np.ix_(dl, senders)].reshape(2, -1) @ sent)
    crossed = power(arrays["h_ue_ue"][np.ix_(dl, ul)][..., 0]) @ result.ul_power
    sinr = heard.diagonal() / (heard.sum(axis=1) - heard.diagonal() + crossed + NOISE)
    np.testing.assert_allclose(outcome.records[0]["sinr_dl_true_db"], to_db(sinr), atol=1e-9)

    problem, truth = realization.train(run, scene, True)
    legs = arrays["h_target_ap"][rows(arrays["target_xyz_m"], network.targets_xyz_m)[0]]
    at_the_target = legs[senders].ravel() @ sent
    echo = np.outer(legs[receivers], at_the_target) * np.sqrt(4e6 * np.pi) * 3.5e9 / LIGHT_SPEED
    np.testing.assert_allclose(problem.h_target @ result.beams, echo / np.sqrt(NOISE))
    uplink = arrays["h_ue_ap"][np.ix_(ul, receivers)].reshape(2, -1).T
    np.testing.assert_allclose(truth.h_ul, uplink / np.sqrt(NOISE))


def test_in_half_duplex_the_ul_ues_overlap_at_all_aps_as_in_the_file():
    arrays = site_arrays(samples=1)
    arrays["h_ue_ap"] = arrays["h_ue_ap"].astype(np.complex64)
    run, scene = sense(as_site(arrays), 0, duplex="tdd")
    ours = realization.learn(run, scene, (True,)).channels.actual[4:].reshape(4, -1)
    theirs = arrays["h_ue_ap"][rows(arrays["ue_xyz_m"], scene.network.ue_xyz_m[4:])].reshape(4, -1)
    overlaps = [np.abs(h @ h.conj().T) for h in (ours * np.sqrt(NOISE), theirs)]
    np.testing.assert_allclose(*overlaps, rtol=1e-4)
    assert ours.dtype == complex


@pytest.mark.parametrize("target_type", [None, "small_uav"])
def test_a_site_in_free_space_is_the_model_but_for_each_pairs_phase(target_type):
    site = as_site(site_arrays(samples=1, blocked=0, echoes=0))
    _, traced = sense(site, 3, target_type=target_type, rcs_model="swerling1")
    aps, target = traced.network.ap_xyz_m[:, :2], traced.network.target_xyz_m[:2]
    _, modelled = support.sense(
        3,
        n_dl_aps=2,
        n_ul_aps=2,
        antennas_per_ap=3,
        array_gain=True,
        dl_ap_positions_m=aps[:2].tolist(),
        ul_ap_positions_m=aps[2:].tolist(),
        ap_height_m=10,
        target_height_m=40,
        target_position_m=target.tolist(),
        target_type=target_type,
        rcs_model="swerling1",
    )
    for name in ("actual", "predicted", "steering"):
        ratio = getattr(traced.echo, name) / getattr(modelled.echo, name)
        ratio = ratio.reshape(*ratio.shape[: ratio.ndim // 2], -1)
        # The site's wavefronts are spherical, and the model's plane.
        np.testing.assert_allclose(ratio / np.exp(1j * np.angle(ratio[..., :1])), 1, atol=0.02)


def test_the_priors_hold_no_phase_and_do_not_tell_which_sample_is_true():
    rng = np.random.default_rng(0)
    turned = dict(ARRAYS)
    for key in ("h_ue_ap", "h_target_ap"):
        nodes, aps, _, samples = ARRAYS[key].shape
        phases = np.exp(2j * np.pi * rng.random((nodes, aps, 1, samples)))
        turned[key] = np.roll(ARRAYS[key], 1, axis=-1) * phases
    (run, one), (other_run, other) = (sense(s, 1, rcs_spread=0) for s in (SITE, as_site(turned)))
    assert not np.allclose(power(one.echo.actual), power(other.echo.actual), rtol=0.1)
    assert not one.echo.mean.any()
    for name in ("predicted", "steering", "factors"):
        np.testing.assert_allclose(getattr(one.echo, name)[:], getattr(other.echo, name)[:])
    first = realization.learn(run, one, (True,)).channels
    second = realization.learn(other_run, other, (True,)).channels
    np.testing.assert_allclose(first.gain, second.gain)
    assert first.mean is first.correlation is None


def test_the_echos_prior_has_the_mean_power_of_the_true_echoes():
    spot = ARRAYS["target_xyz_m"][2, :2].tolist()
    echoes = [sense(SITE, seed, target_position_m=spot, **REAL)[1].echo for seed in range(200)]
    true = np.array([power(echo.actual).sum() for echo in echoes])
    expected = power(echoes[0].factors[:]).sum()
    assert abs(true.mean() - expected) < 4 * stats.sem(true) < 0.4 * expected


def test_the_clutter_has_the_covariance_of_the_files_channel():
    h = ARRAYS["h_ap_ap"][2:, :, :2, ::-1] * np.sqrt(1e-3 / NOISE)
    drawn = np.array(
        [sense(SITE, s, inter_ap_remainder_db=-30)[1].clutter.actual for s in range(200)]
    )
    for products in ("smiab,smicb->smiac", "smiab,smiac->smibc"):
        ours, theirs = (
            np.einsum(products, x, x.conj()) for x in (drawn, h.transpose(4, 0, 2, 1, 3))
        )
        assert (np.abs(ours.mean(0) - theirs.mean(0)) < 4 * ours.std(0) / np.sqrt(200)).all()


@pytest.mark.parametrize(
    ("arrays", "scenario"),
    [
        (ARRAYS, {}),
        (site_arrays(samples=1, echoes=0), {"network_seed": 1, "detector": "glrt"}),
        (ARRAYS, REAL | {"n_targets": 2}),
    ],
)
def test_the_false_alarm_probability_holds(arrays, scenario):
    site = as_site(arrays)
    alarms = [sense(site, s, pfa=0.3, **scenario)[1].detection["false_alarm"] for s in range(300)]
    assert stats.binomtest(int(sum(alarms)), 300, 0.3).pvalue > 1e-3


def test_a_target_that_no_path_reaches_is_declared_as_often_as_none():
    site = as_site(ARRAYS | {"h_target_ap": 0 * ARRAYS["h_target_ap"]})
    records = [sense(site, seed, pfa=0.3, **REAL)[1].detection for seed in range(200)]
    assert all(record["detected"] == record["false_alarm"] for record in records)
    assert stats.binomtest(int(sum(r["detected"] for r in records)), 200, 0.3).pvalue > 1e-3


@pytest.mark.parametrize("csi", ["genie", "estimated"])
def test_a_blocked_echo_that_is_declared_leaves_the_ues_served(csi):
    site = as_site(ARRAYS | {"h_target_ap": 0 * ARRAYS["h_target_ap"]})
    record = design(site, 0, **REAL | FEW | {"csi": csi, "pfa": 0.999})[2].records[0]
    assert record["design_status"] == Status.OK
    assert record["sinr_sensing_true_db"] == -np.inf


@pytest.mark.parametrize("pfa", [1e-9, 0.999])
@pytest.mark.parametrize("ul_combining", ["mrc", "mmse"])
def test_a_ue_that_no_path_reaches_is_infeasible(pfa, ul_combining):
    site = as_site(ARRAYS | {"h_ue_ap": 0 * ARRAYS["h_ue_ap"]})
    outcome = design(site, 0, **REAL | {"pfa": pfa, "ul_combining": ul_combining})[2]
    assert outcome.records[0]["design_status"] == Status.INFEASIBLE


def test_expected_and_true_sinrs_agree():
    scenario = REAL | FEW | {"target_type": "large_uav"}
    records = [design(SITE, seed, **scenario)[2].records[0] for seed in range(80)]
    records = [record for record in records if record["design_status"] == Status.OK]
    assert len(records) > 50
    for link in ("dl", "ul", "sensing"):
        gaps = [np.mean(r[f"sinr_{link}_true_db"] - r[f"sinr_{link}_db"]) for r in records]
        assert abs(np.median(gaps)) < 1, link


def test_the_ap_modes_do_not_depend_on_which_sample_is_true():
    rolled = {key: np.roll(ARRAYS[key], 1, axis=-1) for key in ARRAYS if key.startswith("h_")}
    scores = []

    def spy(network):
        scores.append(network.score([True, False, True, False]))
        return [True, False, True, False]

    for site in (SITE, as_site(ARRAYS | rolled)):
        run = sense(site, 0, **REAL | FEW)[0]
        run.parameters["ap_modes"] = Part("ap_modes", spy)
        realization.sense(run, streams := Streams(0, 0), streams)
    assert scores[0] == pytest.approx(scores[1], abs=1e-6)
    assert scores[0] > -100


def test_seeds_draw_distinct_positions_from_the_whole_of_each_pool():
    networks = [sense(SITE, seed, n_targets=2)[1].network for seed in range(40)]
    for pool, name in (("ue_xyz_m", "ue_xyz_m"), ("target_xyz_m", "targets_xyz_m")):
        drawn = [rows(ARRAYS[pool], getattr(network, name)) for network in networks]
        assert all(len(set(each)) == len(each) for each in drawn)
        assert {each[0] for each in drawn} == set(range(len(ARRAYS[pool])))


def test_a_network_seed_holds_the_positions_but_not_the_sample():
    scenes = [sense(SITE, seed, rcs_spread=0, network_seed=7)[1] for seed in range(30)]
    assert len({scene.network.ue_xyz_m.tobytes() for scene in scenes}) == 1
    assert len({scene.echo.position for scene in scenes}) == 1
    assert len({scene.echo.actual.tobytes() for scene in scenes}) == 6


def test_a_given_target_is_taken_and_the_others_avoid_it():
    spot = ARRAYS["target_xyz_m"][4, :2].round(2).tolist()
    network = sense(SITE, 0, target_position_m=spot, n_targets=7)[1].network
    chosen = rows(ARRAYS["target_xyz_m"], network.targets_xyz_m)
    assert chosen[0] == 4
    assert sorted(chosen) == list(range(7))


def test_arrays_of_another_shape_are_steered_by_their_offsets():
    arrays = site_arrays(samples=1, blocked=0, echoes=0)
    turned = {key: arrays[key][:, [1, 2, 0]] for key in arrays if key.endswith("xyz_m")}
    offsets = as_site(arrays).antenna_xyz_m[..., [1, 2, 0]]
    site = as_site(arrays | turned | {"antenna_xyz_m": offsets})
    prior = site.leg_prior(0)
    np.testing.assert_allclose(prior.direct, 3 * site.free_space_gain(site.target_xyz_m[0]), 0.01)
    assert (prior.scattered < 1e-3 * prior.direct).all()
