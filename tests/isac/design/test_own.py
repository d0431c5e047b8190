"""Users' own schemes: loading, the arguments they get, and the checks on what they return."""

import pickle
import traceback
from functools import partial

import numpy as np
import pytest

from campaign.engine.streams import Streams
from campaign.errors import InputError
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.result import Status
from campaign.isac.data.scoring import score
from campaign.isac.design.own import OwnScheme, as_scheme
from campaign.parts.contract import PartError
from tests.isac.design.support import design
from tests.isac.support import SMALL, pose, stages

PROBLEM = pose(1, **SMALL)
CPS = design(PROBLEM, "cps")
BEAMS = {"w_dl": CPS.beams[:, :-1], "w_sensing": CPS.beams[:, -1]}


def run(scheme, seed=0, **scenario):
    return stages(**scenario)(scheme.function, PROBLEM, starting_point(PROBLEM), Streams(0, seed))


def returning(answer):
    return run(as_scheme(lambda problem: answer))


def write(folder, source):
    path = folder / "my: scheme é.py"
    path.write_text(source, encoding="utf-8-sig")
    return path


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
        (BEAMS | {"w_dl": BEAMS["w_dl"].T}, PartError, r"w_dl of shape \(2, 6\), not \(6, 2\)"),
        (BEAMS | {"w_dl": "zero"}, PartError, "w_dl that is not an array of numbers"),
        (BEAMS | {"w_sensing": np.full(6, np.nan)}, PartError, "w_sensing that holds NaN"),
        (BEAMS | {"ul_power_w": [-1, 0]}, PartError, "negative or complex"),
        (BEAMS | {"ul_power_w": [1j, 0]}, PartError, "negative or complex"),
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


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda: None, "problem as its first argument"),
        (lambda *, problem: None, "problem as its first argument"),
        (lambda problem, rhoo: None, "asks for rhoo.*Did you mean rho"),
        (lambda problem, **options: None, "must name each parameter"),
        (lambda problem, rho, /: None, "must name each parameter"),
    ],
)
def test_an_unusable_signature_is_refused_before_any_work(function, message):
    with pytest.raises(InputError, match=message):
        as_scheme(function)


def test_travels_without_its_file_and_keeps_its_lines_in_tracebacks(tmp_path):
    path = write(tmp_path, "def mine(problem):\n    return 1 / 0  # my mistake\n")
    sent = pickle.dumps(OwnScheme(str(path), "mine", path.read_text("utf-8-sig")))
    path.unlink()
    with pytest.raises(ZeroDivisionError) as caught:
        run(pickle.loads(sent).load())
    assert "my mistake" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def mine(problem)\n", "does not load: SyntaxError"),
        ("import sys\nsys.exit(3)\n", "does not load: SystemExit"),
        ("def mime(problem): pass\n", "no function mine. Did you mean mime"),
        ("mine = 3\n", r"no function mine\.$"),
    ],
)
def test_a_file_that_does_not_load(source, message):
    with pytest.raises(InputError, match=message):
        OwnScheme("mine.py", "mine", source).load()


def test_a_bound_keyword_is_not_replaced_by_the_scenarios():
    seen = []
    run(as_scheme(partial(lambda problem, rho: seen.append(rho), rho=0.123)))
    assert seen == [0.123]
