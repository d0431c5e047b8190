"""Users' own schemes: what they get, the checks on what they return, and `optimum`."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from campaign.isac.design import own
from campaign.isac.design.schemes import built_in
from campaign.isac.scenario import Scenario
from campaign.parts.contract import Part, PartError
from tests.isac.design.support import design
from tests.isac.support import SMALL, pose, sense, stages

EXAMPLES = Path(__file__).parents[3] / "examples"
PROBLEM = pose(1, **SMALL)
CPS = design(PROBLEM, "cps")
BEAMS = {"w_dl": CPS.beams[:, :-1], "w_sensing": CPS.beams[:, -1]}


def as_scheme(function):
    return own.as_scheme(Part("scheme", function, Scenario.model_fields))


def records(seed, schemes, **scenario):
    run, scene = sense(seed, **scenario)
    schemes = [built_in(s) if isinstance(s, str) else as_scheme(s) for s in schemes]
    return [each.records[0] for each in realization.transmit(run, scene, schemes, run.parameters)]


def run(scheme, seed=0, **scenario):
    return stages(**scenario)(scheme.function, PROBLEM, starting_point(PROBLEM), Streams(0, seed))


def returning(answer):
    return run(as_scheme(lambda problem: answer))


def test_beams_alone_are_completed_like_a_tuned_baseline():
    result = returning(BEAMS)
    np.testing.assert_allclose(result.ul_power, CPS.ul_power)
    np.testing.assert_allclose(result.combiner, CPS.combiner)


def test_given_powers_and_combiner_are_kept():
    result = returning(BEAMS | {"ul_power_w": [0.01, 0.02], "combiner": [3, 4j, 0, 0, 0, 0]})
    np.testing.assert_array_equal(result.ul_power, [0.01, 0.02])
    np.testing.assert_allclose(result.combiner, [0.6, 0.8j, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        (BEAMS, Status.OK),
        (None, Status.INFEASIBLE),
        (BEAMS | {"w_sensing": 2 * BEAMS["w_sensing"]}, Status.POWER_EXCEEDED),
        (BEAMS | {"ul_power_w": [1, 1]}, Status.POWER_EXCEEDED),
        (BEAMS | {"ul_power_w": [0, 0]}, Status.QOS_MISSED),
    ],
)
def test_answers_are_judged_like_any_other(answer, status):
    assert score(PROBLEM, returning(answer))["design_status"] == status


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (CPS.beams, PartError, "got ndarray"),
        ({"w_dl": BEAMS["w_dl"]}, PartError, r"got \['w_dl'\]"),
        (BEAMS | {"ul_power": [0, 0]}, PartError, "'ul_power'"),
        (BEAMS | {"w_dl": BEAMS["w_dl"].T}, PartError, r"w_dl with shape \(2, 6\).*\(6, 2\)"),
        (BEAMS | {"w_dl": "zero"}, PartError, "w_dl that is no array of numbers"),
        (BEAMS | {"w_sensing": np.full(6, np.nan)}, PartError, "NaN or infinity in w_sensing"),
        (BEAMS | {"ul_power_w": [-1, 0]}, PartError, "negative ul_power_w"),
        (BEAMS | {"ul_power_w": [1j, 0]}, PartError, "must be real"),
        (BEAMS | {"combiner": np.zeros(6)}, PartError, "combiner that is zero"),
    ],
)
def test_a_malformed_answer_says_what_is_wrong(answer, error, message):
    with pytest.raises(error, match=message):
        returning(answer)


def test_gets_the_parameters_that_it_names_and_its_own_random_stream():
    seen = []
    scheme = as_scheme(lambda problem, rho, rng, knob=7: seen.append((rho, knob, rng.random())))
    for seed, rho in ((0, 0.2), (0, 0.4), (1, 0.2)):
        run(scheme, seed, rho=rho)
    assert [each[:2] for each in seen] == [(0.2, 7), (0.4, 7), (0.2, 7)]
    assert seen[0][2] == seen[1][2] != seen[2][2]


def test_cannot_change_the_channels_that_other_schemes_share():
    with pytest.raises(ValueError, match="read-only"):
        run(as_scheme(lambda problem: problem.h_dl.fill(0)))


@pytest.mark.parametrize("shape", [(6, 1), (1, 6)])
def test_a_column_or_a_row_will_do_for_a_vector(shape):
    given = {
        "w_sensing": BEAMS["w_sensing"].reshape(shape),
        "combiner": CPS.combiner.reshape(shape),
    }
    result = returning(BEAMS | given | {"ul_power_w": CPS.ul_power[:, None]})
    for found, expected in zip(result[:3], CPS[:3], strict=True):
        np.testing.assert_allclose(found, expected)


def test_a_scheme_for_one_target_shares_its_beam_among_several():
    zero_forcing = runpy.run_path(EXAMPLES / "zero_forcing.py")["zero_forcing"]
    (one,), (two,) = (records(1, [zero_forcing], n_targets=count) for count in (1, 2))
    assert np.isfinite(two["target_sinr_db"]).all()
    assert two["dl_power_w"] == pytest.approx(one["dl_power_w"])


def test_a_zero_sensing_beam_is_not_ok():
    result = returning(BEAMS | {"w_sensing": np.zeros(6)})
    assert score(PROBLEM, result)["design_status"] == Status.QOS_MISSED


def test_extras_are_real_numbers():
    extras = {"steps": np.int64(3), "done": True, "loss": np.array([0.5])}
    assert returning(BEAMS | {"extras": extras}).extras == {"steps": 3, "done": 1, "loss": 0.5}
    for wrong in ("3", 1j, [1, 2], None, np.ones(2)):
        with pytest.raises(PartError, match="one real number for the extra steps"):
            returning(BEAMS | {"extras": {"steps": wrong}})
    with pytest.raises(PartError, match="extras as a dict"):
        returning(BEAMS | {"extras": 3})


@pytest.mark.parametrize(
    "scenario",
    [
        {},
        {"ul_combining": "mmse", "csi": "estimated", "refine_backoff_db": 0.2},
        {"n_targets": 2, "dl_qos": "cps"},
        {"priority": "communication", "sensing_target_db": 40, "duplex": "tdd"},
    ],
    ids=str,
)
def test_optimum_returned_as_it_is_reproduces_sdr_ao(scenario):
    ours, theirs = records(1, ["sdr_ao", lambda problem, optimum: optimum()], **scenario)
    assert ours["design_status"] == theirs["design_status"] == Status.OK
    for name in ("sinr_sensing_db", "sinr_dl_true_db", "sinr_ul_true_db", "ul_power_w"):
        np.testing.assert_allclose(theirs[name], ours[name], rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("changes", "scenario"),
    [
        ({"dl_target": 10}, {"dl_target_db": 10}),
        ({"ul_target": [10**0.3] * 4, "ap_power_w": 2}, {"ul_target_db": 3, "ap_power_w": 2}),
        ({"sensing_target": 1e4}, {"priority": "communication", "sensing_target_db": 40}),
    ],
)
def test_optimum_with_changes_is_sdr_ao_in_that_scenario(changes, scenario):
    answers = []
    records(1, [lambda problem, optimum: answers.append(optimum(**changes))])
    (expected,) = records(1, ["sdr_ao"], **scenario)
    for name in ("sinr_sensing", "sinr_dl"):
        assert 10 * np.log10(answers[0][name]) == pytest.approx(expected[f"{name}_db"], abs=1e-4)


def test_optimum_of_an_infeasible_problem_is_none():
    for changes in ({"dl_target": 1e12}, {"ue_power_w": 1e-15}):
        assert run(as_scheme(lambda problem, optimum, c=changes: optimum(**c))) is None


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dl_target_db": 3}, "Did you mean dl_target"),
        ({"dl_target": [1, 2, 3]}, "one real number, or 2 of them"),
        ({"dl_target": 1j}, "one real number"),
        ({"ap_power_w": "3"}, "one real number"),
        ({"ul_target": -3}, "linear, not in dB"),
        ({"sensing_target": np.nan}, "positive, finite"),
    ],
)
def test_optimum_says_what_is_wrong_with_its_arguments(changes, message):
    with pytest.raises(PartError, match=message):
        run(as_scheme(lambda problem, optimum: optimum(**changes)))


def test_the_sum_rate_example_beats_max_min_at_the_same_sensing_sinr():
    sum_rate, gains = runpy.run_path(EXAMPLES / "sum_rate.py")["sum_rate"], []
    for seed in range(4):
        fair, greedy = records(seed, ["sdr_ao", sum_rate], refine_backoff_db=0)
        (refined,) = records(seed, ["sdr_ao"], refine_backoff_db=1)
        assert greedy["design_status"] == Status.OK
        assert greedy["sinr_sensing_db"] == pytest.approx(fair["sinr_sensing_db"] - 1, abs=0.01)
        rates = [np.log2(1 + 10 ** (each["sinr_dl_db"] / 10)).sum() for each in (greedy, refined)]
        gains.append(rates[0] - rates[1])
    assert min(gains) > -0.01
    assert max(gains) > 1
