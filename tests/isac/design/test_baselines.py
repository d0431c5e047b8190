import json
from pathlib import Path

import numpy as np
import pytest

from campaign.isac.algebra.arrays import from_db, unit_columns
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from tests.isac.design.support import as_problem, design, scored
from tests.isac.support import SMALL, pose

# Their licence does not allow a copy here, so the test runs only where the file has been put.
PUBLISHED = Path(__file__).parents[4] / "shared" / "cases" / "published_spc.json"


def cosines(vectors, beam):
    return abs(unit_columns(vectors).conj().T @ unit_columns(beam))


@pytest.mark.parametrize("seed", range(5))
def test_cps_sensing_beam_is_null_at_the_dl_ues_and_ul_receivers(seed):
    problem = pose(seed)
    result = design(problem, "cps")
    beam = result.beams[:, -1]
    protected = np.hstack([problem.h_dl, problem.residual.matrix.conj().T @ problem.h_ul])
    assert cosines(protected, beam).max() < 1e-10
    aim = problem.h_target.conj().T @ np.linalg.svd(problem.h_target)[0][:, 0]
    assert cosines(aim - protected @ np.linalg.lstsq(protected, aim)[0], beam) == pytest.approx(1)


def test_with_estimated_csi_cps_nulls_the_dl_ues_alone():
    problem = pose(0, csi="estimated")
    beam = design(problem, "cps").beams[:, -1]
    aim = problem.h_target.conj().T @ np.linalg.svd(problem.h_target)[0][:, 0]
    projected = aim - problem.h_dl @ np.linalg.lstsq(problem.h_dl, aim)[0]
    assert cosines(projected, beam) == pytest.approx(1)


@pytest.mark.parametrize("dl_qos", ["fixed", "cps"])
def test_cps_is_infeasible_when_no_null_space_is_left(dl_qos):
    problem = pose(1, n_dl_aps=2, n_ul_aps=8)
    assert scored(problem, "cps", dl_qos=dl_qos)["design_status"] == Status.INFEASIBLE


def test_matched_qos_without_a_null_space_is_that_of_the_rzf_beams():
    problem = pose(1, n_dl_aps=2, n_ul_aps=8, ap_power_w=1)
    rzf_alone = scored(pose(1, n_dl_aps=2, n_ul_aps=8, ap_power_w=1, rho=1), "cps", rho=1)
    joint = scored(problem, "sdr_ao", dl_qos="cps", rho=1)
    assert joint["sinr_dl_db"] == pytest.approx(rzf_alone["sinr_dl_db"], abs=1e-3)
    assert np.isfinite(scored(problem, "sdr_ao", dl_qos="cps", rho=0.5)["sinr_sensing_db"])


@pytest.mark.parametrize("scheme", ["cps", "spc"])
def test_a_design_that_leaves_its_target_unlit_is_not_ok(scheme):
    record = scored(pose(1), scheme, rho=1)
    assert record["sinr_dl_db"].min() > 0
    assert (record["design_status"], record["sinr_sensing_db"]) == (Status.QOS_MISSED, -np.inf)


def test_the_regulariser_leads_from_zero_forcing_to_the_matched_filter():
    problem = pose(0)
    h = problem.h_dl
    for value, expected in ((0, np.linalg.pinv(h).conj().T), (1e30, h)):
        beams = design(problem, "cps", rzf_regularisation=value).beams[:, :-1]
        np.testing.assert_allclose(unit_columns(beams), unit_columns(expected), atol=1e-9)


def test_cps_dl_beams_are_the_papers_rzf_at_equal_powers():
    problem, rho = pose(0), 0.3
    h, beams = problem.h_dl, design(problem, "cps", rho=rho).beams[:, :-1]
    rzf = np.linalg.solve(h @ h.conj().T + 4 / (rho * 15) * np.eye(20), h)
    np.testing.assert_allclose(beams / np.linalg.norm(beams[:, 0]), unit_columns(rzf), atol=1e-6)


@pytest.mark.parametrize("scheme", ["cps", "spc"])
@pytest.mark.parametrize("rho", [0, 0.3, 1])
def test_the_busiest_ap_splits_its_power_by_rho(rho, scheme):
    problem = pose(1)
    beams = design(problem, scheme, rho=rho).beams
    assert problem.ap_powers(beams[:, :-1]).max() == pytest.approx(3 * rho, rel=1e-4)
    assert problem.ap_powers(beams[:, -1]).max() == pytest.approx(3 * (1 - rho))


@pytest.mark.parametrize("scheme", ["cps", "spc"])
def test_tuning_keeps_the_beams_and_lowers_the_ul_powers_to_their_targets(scheme):
    problem = pose(1)
    start = starting_point(problem)
    plain, tuned = (design(problem, scheme, baselines=each) for each in ("plain", "tuned"))
    np.testing.assert_array_equal(plain.ul_power, start.ul_power)
    np.testing.assert_array_equal(plain.combiner, start.combiner)
    np.testing.assert_array_equal(tuned.beams, plain.beams)
    before, after = score(problem, plain), score(problem, tuned)
    assert after["sinr_ul_db"] == pytest.approx(0, abs=1e-6)
    assert after["sinr_sensing_db"] > before["sinr_sensing_db"]


def test_cps_is_flagged_when_it_misses_a_target():
    assert scored(pose(1), "cps")["design_status"] == Status.OK
    assert scored(pose(1, dl_target_db=40), "cps")["design_status"] == Status.QOS_MISSED


@pytest.mark.parametrize("seed", range(5))
def test_spc_aims_at_the_target_and_equalises_the_dl(seed):
    problem = pose(seed)
    result = design(problem, "spc", baselines="plain")
    record = score(problem, result)
    aim = np.linalg.svd(problem.h_target)[2][0].conj()
    assert cosines(aim, result.beams[:, -1]) == pytest.approx(1)
    assert np.ptp(record["sinr_dl_db"]) < 0.1
    assert record["sinr_ul_db"].min() > -1e-5


def test_spc_is_infeasible_when_its_sensing_beam_alone_breaks_a_ul_target():
    problem = pose(1, **SMALL, ap_power_w=1e6)
    assert design(problem, "spc", rho=0.5) is None
    assert design(problem, "spc", rho=1) is not None


def line_of_sight(aps, points):
    """Channels (N_tx, points) from APs of 16 antennas."""
    offsets = np.array(points)[None] - np.array(aps)[:, None]
    cosine = offsets[..., 0] / np.linalg.norm(offsets, axis=-1)
    return np.exp(1j * np.pi * np.arange(16)[:, None] * cosine[:, None]).reshape(-1, len(points))


@pytest.mark.skipif(not PUBLISHED.exists(), reason="the published results are not here")
def test_spc_matches_demirhan_and_alkhateeb():
    """MATLAB/CVX results of arXiv:2301.11328, from a bisection with a tolerance of 0.01."""
    geometries = json.loads(PUBLISHED.read_text())
    assert geometries
    for geometry in geometries:
        target = line_of_sight(geometry["ap"], [geometry["target"]])
        channels = {
            "h_dl": line_of_sight(geometry["ap"], geometry["ue"]),
            "h_target": np.ones((16, 1)) @ target.conj().T,
            "antennas_per_ap": 16,
            "noise_power_w": 1,
            "ap_power_w": 1,
        }
        for rho, published in geometry["min_sinr"].items():
            record = scored(as_problem(channels), "spc", rho=float(rho))
            assert from_db(record["sinr_dl_db"].min()) == pytest.approx(published, abs=0.02)
