"""One realization: the paper's four stages, wired together."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from campaign.isac.algebra.arrays import Streams
from campaign.isac.data import scoring
from campaign.isac.data.posing import pose_problem, reveal
from campaign.isac.data.problem import Problem
from campaign.isac.design.schemes import Scheme
from campaign.isac.design.transmission import Outcome, serve
from campaign.isac.design.transmission import design as design
from campaign.isac.sensing import detection
from campaign.isac.stages import Stages
from campaign.isac.training import estimation
from campaign.isac.training.knowledge import Training
from campaign.isac.world import channels, network, target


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


def learn(run: Stages, scene: Scene, declared: bool) -> Training:
    """Stages 1 and 3."""
    streams, nodes, gains, clutter, echo, _, _ = scene
    fading = run(channels.draw_ue_channels, streams, nodes, gains)
    ues = run(estimation.estimate_ue_channels, streams, fading)
    inter_ap = run(estimation.estimate_inter_ap, streams, clutter, echo, declared)
    return run(
        Training, nodes, fading, ues, clutter, run(_one, echo), run(_one, declared), inter_ap
    )


def _one(item: Any) -> tuple[Any]:
    return (item,)


def train(run: Stages, scene: Scene, declared: bool) -> tuple[Problem, scoring.Truth]:
    training = learn(run, scene, declared)
    return run(pose_problem, training), run(reveal, training)


def transmit(
    run: Stages, scene: Scene, schemes: Iterable[Scheme], parameters: Mapping[str, Any]
) -> Iterator[Outcome]:
    """Stages 1, 3 and 4 for each scheme, following the detector's real decision."""
    training = learn(run, scene, scene.declared(parameters["target_present"]))
    for scheme in schemes:
        yield serve(run, training, scheme, scene.streams)
