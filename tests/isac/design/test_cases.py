"""Channel files whose answers two other solvers agree on."""

import json

import pytest

from campaign.isac.data.result import SOLVERS, Status
from tests.isac.design.support import CASES, as_problem, read_case, scored

EXPECTED = json.loads((CASES / "expected.json").read_text())
FEASIBLE = [name for name, answer in EXPECTED.items() if answer["design_status"] == "ok"]


@pytest.mark.parametrize("solver", ["native", "clarabel", "scs"])
@pytest.mark.parametrize("name", FEASIBLE)
def test_optimum_for_the_starting_combiner(name, solver):
    record = scored(as_problem(read_case(name)), "sdr_ao", solver, ao_max_iterations=1)
    assert record["design_status"] == Status.OK
    assert SOLVERS[record["solver_used"]] == solver
    expected = EXPECTED[name]["starting_combiner_db"]
    assert record["sinr_sensing_db"] == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("name", FEASIBLE)
def test_where_the_alternation_settles(name):
    record = scored(as_problem(read_case(name)))
    assert record["design_status"] == Status.OK
    assert record["sinr_sensing_db"] >= EXPECTED[name]["sinr_sensing_db"] - 0.02
    assert 0 <= record["duality_gap_db"] < 1e-5


@pytest.mark.parametrize("solver", ["native", "clarabel", "scs"])
def test_infeasible_case(solver):
    record = scored(as_problem(read_case("infeasible")), "sdr_ao", solver)
    assert record["design_status"] == Status.INFEASIBLE
