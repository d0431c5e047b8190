"""One realization: the paper's four stages, in order."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from campaign.isac import following
from campaign.isac.algebra.arrays import Streams
from campaign.isac.data.posing import pose_problem, reveal
from campaign.isac.data.problem import Problem
from campaign.isac.data.truth import Truth
from campaign.isac.design.schemes import Scheme
from campaign.isac.design.transmission import Outcome, serve
from campaign.isac.interval import Scene as Scene
from campaign.isac.interval import learn as learn
from campaign.isac.interval import shared, sound
from campaign.isac.rehearsal import with_modes
from campaign.isac.stages import Stages
from campaign.isac.world.dynamic_range import check_echoes, check_links
from campaign.isac.world.ground import ground_of
from campaign.isac.world.network import Network
from campaign.isac.world.propagation import PathGains
from campaign.isac.world.reflectors import reflector
from campaign.isac.world.target import Echo


def sense(run: Stages, streams: Streams, fixed: Streams) -> Scene:
    """Draw the world and run stage 2. What `network_seed` holds still comes from `fixed`."""
    return sound(run, streams, fixed, *run.together(_world, streams, fixed, True))


def check(run: Stages, streams: Streams, fixed: Streams) -> None:
    """Raise LayoutError if this seed's world, in the modes as placed, cannot be simulated."""
    run.together(_world, streams, fixed, False)


def _world(
    run: Stages, streams: Streams, fixed: Streams, choose_modes: bool
) -> tuple[Network, Network, PathGains, tuple[Echo, ...]]:
    ground = ground_of(run)
    nodes = ground.place(run, streams, fixed)
    network = ground.predict(run, streams, fixed, nodes)
    if choose_modes and run.parameters["ap_modes"] != "fixed":
        network, gains = with_modes(run, ground, streams, fixed, network)
        nodes = network
    else:
        gains = ground.survey(run, streams, fixed, nodes, network)
    echoes = run(ground.echoes, streams, network, run(reflector))
    run(check_links, gains)
    run(check_echoes, echoes)
    return nodes, network, gains, echoes


def train(run: Stages, scene: Scene, declared: bool | tuple[bool, ...]) -> tuple[Problem, Truth]:
    """The problem that these decisions lead to. One decision stands for every target."""
    decisions = declared if isinstance(declared, tuple) else (declared,) * len(scene.echoes)
    training = learn(run, scene, shared(decisions))
    return run(pose_problem, training), run(reveal, training)


def transmit(
    run: Stages, scene: Scene, schemes: Iterable[Scheme], parameters: Mapping[str, Any]
) -> Iterator[Outcome]:
    """Stages 1, 3 and 4 for each scheme, following the detector's real decisions."""
    training = run.together(learn, scene, scene.declared(parameters["target_present"]))
    for scheme in schemes:
        outcome = serve(run, training, scheme, scene.streams)
        if parameters["locate"]:
            outcome = following.locate(run, scene, training, outcome)
        if parameters["track_intervals"]:
            outcome = following.track(run, scene, training, outcome, scheme)
        yield outcome
