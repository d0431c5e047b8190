"""The first three stages of one coherence interval, in a world that has been drawn."""

from functools import cache
from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Streams
from campaign.isac.sensing import detection, sounding
from campaign.isac.sensing.statistic import Statistic
from campaign.isac.stages import Stages
from campaign.isac.training import echo_learning, inter_ap
from campaign.isac.training.knowledge import Training
from campaign.isac.training.ue_channels import estimate_ue_channels
from campaign.isac.world.channels import Clutter
from campaign.isac.world.ground import ground_of
from campaign.isac.world.network import Network
from campaign.isac.world.propagation import PathGains
from campaign.isac.world.target import Echo


class Scene(NamedTuple):
    """Everything up to the detector's decisions. The tuples have an entry for each target."""

    streams: Streams
    fixed: Streams
    nodes: Network  # as `network`, but the same for every target–UE distance
    network: Network
    gains: PathGains
    clutter: Clutter
    echoes: tuple[Echo, ...]
    observations: tuple[sounding.Observation, ...]
    statistics: tuple[Statistic, ...]
    detection: dict[str, Any]

    @property
    def echo(self) -> Echo:
        return self.echoes[0]

    @property
    def statistic(self) -> Statistic:
        return self.statistics[0]

    def declared(self, target_present: bool) -> tuple[bool, ...]:
        """The decisions that stages 3 and 4 follow."""
        first = self.detection["detected" if target_present else "false_alarm"]
        return shared((first, *self.detection["target_detected"][1:]))


@cache
def shared(decisions: tuple[bool, ...]) -> tuple[bool, ...]:
    """Stages tell their inputs apart by identity, so equal decisions must be one object."""
    return tuple(map(bool, decisions))


def sound(
    run: Stages,
    streams: Streams,
    fixed: Streams,
    nodes: Network,
    network: Network,
    gains: PathGains,
    echoes: tuple[Echo, ...],
) -> Scene:
    """Stage 2, in each hotspot in turn."""
    clutter = run(ground_of(run).clutter, streams, nodes, gains)
    tests = []
    for target in range(len(echoes)):
        sent = sounding.draw_sounding(run, streams, nodes, target)
        heard = run(sounding.observe, sent, run(sounding.illuminate, clutter, echoes, target))
        statistic = detection.measure(run, streams, fixed, heard, target)
        tests.append((heard, statistic, run(detection.decide, streams, statistic, target)))
    observations, statistics, decisions = zip(*tests, strict=True)
    record = run(detection.record, run(detection.split, nodes), *decisions)
    return Scene(
        streams, fixed, nodes, network, gains, clutter, echoes, observations, statistics, record
    )


def learn(run: Stages, scene: Scene, declared: tuple[bool, ...]) -> Training:
    """Stages 1 and 3."""
    streams, clutter, echoes = scene.streams, scene.clutter, scene.echoes
    fading = run(ground_of(run).ue_channels, streams, scene.nodes, scene.gains)
    ues = run(estimate_ue_channels, streams, fading)
    fit = run(inter_ap.fit_pilots, streams, clutter, echoes, declared)
    if any(declared) and run(echo_learning.is_wanted, echoes):
        heard = (seen for seen, yes in zip(scene.observations, declared, strict=True) if yes)
        between = run(echo_learning.learn_echoes, fit, echoes, declared, *heard)
    else:
        between = run(inter_ap.keep_priors, fit, clutter, echoes, declared)
    return run(Training, scene.network, fading, ues, clutter, echoes, declared, between)
