"""Stage 4 for one scheme: pose the problem, design, and score."""

from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data import scoring
from campaign.isac.data.posing import pose_problem, reveal
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.data.result import Design
from campaign.isac.design.comm_only import comm_only
from campaign.isac.design.cps import attempt_cps, match_cps
from campaign.isac.design.schemes import Scheme
from campaign.isac.stages import Stages
from campaign.isac.training.knowledge import Training


class Outcome(NamedTuple):
    problem: Problem
    design: Design | None
    records: tuple[dict[str, Any], ...]


def design(
    run: Stages, problem: Problem, scheme: Scheme, dl_qos: str, streams: Streams
) -> tuple[Problem, Design | None]:
    """One scheme's design with a target declared, and the problem that it answers."""
    start: Start = run(starting_point, problem)
    if dl_qos == "cps":
        reference = run(attempt_cps, problem, start)
        problem = run(match_cps, problem, reference)
        if scheme.alternates:  # from CPS's combiners, CPS itself is a feasible point
            start = run(Start.resumed, start, reference)
    return problem, run(scheme.function, problem, start, streams)


def serve(run: Stages, training: Training, scheme: Scheme, streams: Streams) -> Outcome:
    """Follows the detector's real decision."""
    problem = run(pose_problem, training)
    if any(training.declared):
        problem, result = design(run, problem, scheme, run.parameters["dl_qos"], streams)
    else:
        result = run(comm_only, problem, run(starting_point, problem))
    record = run(scoring.score, problem, result, run(reveal, training))
    efficiency = run(scoring.spectral_efficiency, problem, run(scoring.shannon_rates, record))
    return Outcome(problem, result, (record, efficiency))
