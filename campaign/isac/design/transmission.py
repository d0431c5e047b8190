"""Stage 4 for one scheme: pose the problem, design, and score."""

from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data import scoring
from campaign.isac.data.posing import pose_problem, reveal
from campaign.isac.data.problem import Problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.data.result import Design
from campaign.isac.design import duplex
from campaign.isac.design.comm_only import comm_only
from campaign.isac.design.cps import attempt_cps, match_cps
from campaign.isac.design.margins import Designer, holding_outage
from campaign.isac.design.schemes import Scheme
from campaign.isac.stages import Stages
from campaign.isac.training.knowledge import Training


class Outcome(NamedTuple):
    problem: Problem
    design: Design | None
    records: tuple[dict[str, Any], ...]
    ul_half: tuple[Problem, Design | None] | None = None  # in TDD, where the above is the DL's
    track: Any = None


def design(
    run: Stages, problem: Problem, scheme: Scheme, dl_qos: str, streams: Streams
) -> tuple[Problem, Design | None]:
    """One scheme's design with a target declared, and the problem that it answers."""
    start: Start = run(starting_point, problem)
    if dl_qos == "cps":
        reference = run(_stage(attempt_cps, problem), problem, start)
        assert reference is not None
        problem = run(match_cps, problem, reference)
        if scheme.alternates:  # from CPS's combiners, CPS itself is a feasible point
            start = run(Start.resumed, start, reference)
    function = scheme.function if scheme.holds_outage else _stage(scheme.function, problem)
    return problem, run(function, problem, start, streams)


def serve(run: Stages, training: Training, scheme: Scheme, streams: Streams) -> Outcome:
    """Follows the detector's real decisions."""
    (problem, result, (record,), ul_half, _), rates = run.together(
        _judged, training, scheme, streams
    )
    efficiency = run(scoring.spectral_efficiency, problem, rates)
    return Outcome(problem, result, (record, efficiency), ul_half)


def _judged(
    run: Stages, training: Training, scheme: Scheme, streams: Streams
) -> tuple[Outcome, Any]:
    """All that does not depend on the frame's lengths, and the UEs' rates."""
    posed, truth = run(pose_problem, training), run(reveal, training)
    halved = run.parameters["duplex"] == "tdd"
    problem = run(duplex.dl_half, posed) if halved else posed
    if any(training.declared):
        problem, result = design(run, problem, scheme, run.parameters["dl_qos"], streams)
    else:
        result = communicate(run, problem)
    ul_half = None
    if halved:
        uplink = run(duplex.ul_half, posed, training)
        ul_half = uplink, communicate(run, uplink)
        dl_truth, ul_truth = run(duplex.truth_of_halves, truth, training)
        dl_record = run(scoring.score, problem, result, dl_truth)
        record = run(duplex.join_halves, dl_record, run(scoring.score, *ul_half, ul_truth))
        result = ul_half[1] and result
    else:
        record = run(scoring.score, problem, result, truth)
    return Outcome(problem, result, (record,), ul_half), run(scoring.shannon_rates, record)


def communicate(run: Stages, problem: Problem) -> Design | None:
    """Every scheme's design when no target is declared."""
    return run(_stage(comm_only, problem), problem, run(starting_point, problem))


def _stage(designer: Designer, problem: Problem) -> Designer:
    return designer if problem.outage_target is None else holding_outage(designer)
