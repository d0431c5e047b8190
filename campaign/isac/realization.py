"""One realization: the paper's four stages, in order."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.posing import pose_problem, reveal
from campaign.isac.data.problem import Problem
from campaign.isac.data.scoring import Truth
from campaign.isac.design.schemes import Scheme
from campaign.isac.design.transmission import Outcome, serve
from campaign.isac.design.transmission import design as design
from campaign.isac.rehearsal import with_modes
from campaign.isac.sensing import detection, sounding
from campaign.isac.sensing.statistic import Statistic
from campaign.isac.stages import Stages
from campaign.isac.training import echo_learning, inter_ap
from campaign.isac.training.knowledge import Training
from campaign.isac.training.ue_channels import estimate_ue_channels
from campaign.isac.world.channels import Clutter
from campaign.isac.world.ground import MODELLED, Ground
from campaign.isac.world.network import Network
from campaign.isac.world.propagation import PathGains
from campaign.isac.world.reflectors import reflector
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
        return _shared((first, *self.detection["target_detected"][1:]))


@cache
def _shared(decisions: tuple[bool, ...]) -> tuple[bool, ...]:
    """Stages tell their inputs apart by identity, so equal decisions must be one object."""
    return tuple(map(bool, decisions))


def ground_of(run: Stages) -> Ground:
    site = run.parameters.get("site")
    return MODELLED if site is None else site.ground


def place(run: Stages, fixed: Streams, streams: Streams | None = None) -> Network:
    """The nodes in their modes as placed, and the predicted targets."""
    ground, streams = ground_of(run), streams or fixed
    return ground.predict(run, streams, fixed, ground.place(run, streams, fixed))


def sense(run: Stages, streams: Streams, fixed: Streams) -> Scene:
    """Draw the world and run stage 2. What `network_seed` holds still comes from `fixed`."""
    ground = ground_of(run)
    nodes = ground.place(run, streams, fixed)
    network = ground.predict(run, streams, fixed, nodes)
    if run.parameters["ap_modes"] == "fixed":
        gains = ground.survey(run, streams, fixed, nodes, network)
    else:
        network, gains = with_modes(run, ground, streams, fixed, network)
        nodes = network
    echoes = run(ground.echoes, streams, network, run(reflector))
    return sound(run, streams, fixed, nodes, network, gains, echoes)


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
        sent = run(sounding.draw_sounding, streams, nodes, target)
        heard = run(sounding.observe, sent, run(sounding.illuminate, clutter, echoes, target))
        statistic = detection.measure(run, streams, fixed, heard, target)
        tests.append((heard, statistic, run(detection.decide, streams, statistic, target)))
    observations, statistics, decisions = zip(*tests, strict=True)
    record = run(detection.record, network, *decisions)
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


def train(run: Stages, scene: Scene, declared: bool | tuple[bool, ...]) -> tuple[Problem, Truth]:
    """The problem that these decisions lead to. One decision stands for every target."""
    decisions = declared if isinstance(declared, tuple) else (declared,) * len(scene.echoes)
    training = learn(run, scene, _shared(decisions))
    return run(pose_problem, training), run(reveal, training)


def transmit(
    run: Stages, scene: Scene, schemes: Iterable[Scheme], parameters: Mapping[str, Any]
) -> Iterator[Outcome]:
    """Stages 1, 3 and 4 for each scheme, following the detector's real decisions."""
    training = learn(run, scene, scene.declared(parameters["target_present"]))
    for scheme in schemes:
        yield serve(run, training, scheme, scene.streams)
