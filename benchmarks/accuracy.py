"""Counts the native solver's wrong answers and fallbacks over seeded problems of all kinds.

    python -m benchmarks.accuracy [PROBLEMS]

Every solve is checked in NumPy from its beams and its prices, and every design by the SINR
formulas. Every 25th problem is also put to Clarabel. There are 2,000 problems unless you say.
"""

import itertools
import sys
from collections import Counter

from benchmarks.tables import print_table
from campaign.isac.algebra.arrays import to_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design, Status
from campaign.isac.data.scoring import score
from campaign.isac.solvers import cone
from campaign.isac.solvers.program import Program, Solution, SolverError
from campaign.process import one_thread
from tests.isac.design.support import design, is_proved, native_solves, random_scenario
from tests.isac.support import pose

SCHEMES = ("sdr_ao", "spc", "sdr_ao", "comm_only")
CLARABEL_EVERY = 25


def keeps_its_promise(problem: Problem, scheme: str, result: Design | None) -> bool:
    """Powers and UL targets hold for every scheme. SDR-AO also meets the DL targets or, if it
    maximises the DL, its sensing floor.
    """
    if result is None:
        return True
    record = score(problem, result)
    if scheme == "sdr_ao":
        if problem.sensing_target is None:
            return record["design_status"] == Status.OK
        if record["sinr_sensing_db"] < to_db(problem.sensing_target * (1 - 1e-5)):
            return False
    ul_met = (record["sinr_ul_db"] >= to_db(problem.ul_target * (1 - 1e-5))).all()
    return ul_met and record["design_status"] != Status.POWER_EXCEEDED


def against_clarabel(program: Program, solution: Solution | None) -> str:
    try:
        other = cone.solve(program, "clarabel")
    except SolverError:
        return "undecided"
    if solution is None or other is None:
        return "agree" if solution is other else "differ"
    return "agree" if abs(to_db(other.level / solution.level)) <= 0.005 else "differ"


def count(problems: int) -> Counter[str]:
    """A draw that a scheme settles without the solver does not count as a problem."""
    tally: Counter[str] = Counter()
    for seed in itertools.count():
        if tally["problems"] == problems:
            break
        scenario, scheme = random_scenario(seed), SCHEMES[seed % len(SCHEMES)]
        problem = pose(seed, **scenario)
        with native_solves() as solves:
            result = design(problem, scheme, **scenario)
        if not solves:
            continue
        decided = [solve for solve in solves if solve[2] is not None]
        right = all(is_proved(*solve) for solve in decided)
        if not (right and keeps_its_promise(problem, scheme, result)):
            tally["wrong"] += 1
            print(f"wrong: {scheme}, seed {seed}", file=sys.stderr)
        tally.update(problems=1, solves=len(solves), infeasible=result is None)
        tally["correlated"] += solves[0][0].errors.ndim > 3
        tally["several"] += len(solves[0][0].vectors) > 2
        tally["fallbacks"] += len(decided) < len(solves)
        if decided and tally["problems"] % CLARABEL_EVERY == 0:
            program, solution, _ = decided[-1]
            tally[against_clarabel(program, solution)] += 1
            tally.update(sampled=1, sampled_infeasible=solution is None)
    return tally


def main(problems: int = 2000) -> None:
    with one_thread():
        tally = count(problems)
    posed = (
        f"{problems:,} problems ({tally['infeasible']:,} infeasible, {tally['correlated']:,} with "
        f"correlated errors, {tally['several']:,} with several targets; {tally['solves']:,} solves)"
    )
    sample = (
        f"{tally['sampled']} of them ({tally['sampled_infeasible']} infeasible; "
        f"Clarabel left {tally['undecided']} undecided)"
    )
    rows = (
        ("Wrong answers", tally["wrong"], posed, problems, "0"),
        ("Fallbacks to Clarabel", tally["fallbacks"], "the same", problems, "under 0.1 %"),
        ("Answers that differ from Clarabel's", tally["differ"], sample, tally["sampled"], "0"),
    )
    print_table(
        (work, str(found), against, f"{100 * found / max(total, 1):.2f} %", target)
        for work, found, against, total, target in rows
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
