"""One realization: the paper's four stages, wired together.

A stage is a function whose positional arguments are other stages' results and whose keyword-only
arguments are parameters. The caller's `Stages` fills in the latter, and may reuse a result.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data import scoring
from campaign.isac.data.problem import Problem, pose_problem
from campaign.isac.data.receivers import Start, starting_point
from campaign.isac.data.result import Design
from campaign.isac.design.comm_only import comm_only
from campaign.isac.design.cps import cps, match_cps
from campaign.isac.design.schemes import Scheme
from campaign.isac.sensing import detection
from campaign.isac.training import estimation
from campaign.isac.world import channels, network, target

Result = TypeVar("Result")


class Stages(Protocol):
    def __call__(self, stage: Callable[..., Result], /, *inputs: Any) -> Result: ...


class Scene(NamedTuple):
    """Everything up to the detector's decision."""

    streams: Streams
    network: network.Network
    gains: channels.PathGains
    clutter: channels.Clutter
    echo: target.Echo
    statistic: detection.Statistic
    detection: dict[str, float]

    def declared(self, target_present: bool) -> bool:
        """The decision that stages 3 and 4 follow."""
        return bool(self.detection["detected" if target_present else "false_alarm"])


class Outcome(NamedTuple):
    problem: Problem
    design: Design | None
    records: tuple[dict[str, Any], ...]


def place(run: Stages, fixed: Streams) -> tuple[network.Network, complex]:
    """The network and the predicted target's position."""
    nodes = run(network.place_nodes, fixed)
    return nodes, run(network.predict_target, fixed, nodes)


def sense(run: Stages, streams: Streams, fixed: Streams) -> Scene:
    """Draw the network and run stage 2. Positions and shadowing come from `fixed`."""
    nodes, prediction = place(run, fixed)
    gains = run(channels.path_gains, fixed, nodes)
    clutter = run(channels.draw_clutter, streams, nodes, gains)
    echo = run(target.draw_echo, streams, nodes, prediction)
    sounding = run(detection.draw_sounding, streams)
    statistic = run(detection.likelihood_ratio, sounding, run(detection.illuminate, clutter, echo))
    return Scene(
        streams, nodes, gains, clutter, echo, statistic, run(detection.decide, streams, statistic)
    )


def train(run: Stages, scene: Scene, declared: bool) -> tuple[Problem, scoring.Truth]:
    """Stages 1 and 3."""
    streams, nodes, gains, clutter, echo, _, _ = scene
    fading = run(channels.draw_ue_channels, streams, nodes, gains)
    ues = run(estimation.estimate_ue_channels, streams, fading)
    inter_ap = run(estimation.estimate_inter_ap, streams, clutter, echo, declared)
    problem = run(pose_problem, nodes, gains, fading, ues, clutter, echo, inter_ap)
    return problem, run(scoring.reveal, nodes, fading, clutter, echo, inter_ap)


def design(
    run: Stages, problem: Problem, scheme: Scheme, dl_qos: str, streams: Streams
) -> tuple[Problem, Design | None]:
    """One scheme's design with a target declared, and the problem that it answers."""
    start: Start = run(starting_point, problem)
    if dl_qos == "cps":
        reference = run(cps, problem, start, streams)
        problem = run(match_cps, problem, reference)
        if scheme.function is cps:
            return problem, reference
        if scheme.alternates:  # from CPS's combiners, CPS itself is a feasible point
            start = run(_start_from, start, reference)
    return problem, run(scheme.function, problem, start, streams)


def _start_from(start: Start, reference: Design) -> Start:
    return start._replace(uplink=reference.uplink, combiner=reference.combiner)


def transmit(
    run: Stages, scene: Scene, schemes: Iterable[Scheme], parameters: Mapping[str, Any]
) -> Iterator[Outcome]:
    """Stages 1, 3 and 4 for each scheme, following the detector's real decision."""
    declared = scene.declared(parameters["target_present"])
    posed, truth = train(run, scene, declared)
    for scheme in schemes:
        if declared:
            problem, result = design(run, posed, scheme, parameters["dl_qos"], scene.streams)
        else:
            problem, result = posed, run(comm_only, posed, run(starting_point, posed))
        record = run(scoring.score, problem, result, truth)
        efficiency = run(scoring.spectral_efficiency, run(scoring.shannon_rates, record))
        yield Outcome(problem, result, (record, efficiency))
