"""Where a realization takes its nodes and channels from: the models, or a site."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from campaign.isac.algebra.arrays import Streams
from campaign.isac.stages import Stages
from campaign.isac.world import channels, placement, propagation, target
from campaign.isac.world.network import Network
from campaign.isac.world.propagation import PROPAGATIONS, PathGains
from campaign.parts.contract import chosen


class Ground(NamedTuple):
    """The first three take (stages, streams, fixed streams, …), and the others are stages."""

    place: Callable[[Stages, Streams, Streams], Network]
    predict: Callable[[Stages, Streams, Streams, Network], Network]
    survey: Callable[[Stages, Streams, Streams, Network, Network], PathGains]
    ue_channels: Callable[..., channels.UeChannels]  # (streams, network, gains)
    clutter: Callable[..., channels.Clutter]  # (streams, network, gains)
    echoes: Callable[..., tuple[target.Echo, ...]]  # (streams, network, reflector)
    # The same, but with no truth from outside: drawn from what the CPU knows beforehand.
    imagined_echoes: Callable[..., tuple[target.Echo, ...]] = target.draw_echoes


def _place(run: Stages, streams: Streams, fixed: Streams) -> Network:
    part = chosen(run.parameters["placement"], placement.PLACEMENTS)
    return run(placement.place_nodes, fixed, part, run(part, streams, fixed))


def _predict(run: Stages, streams: Streams, fixed: Streams, nodes: Network) -> Network:
    return run(placement.predict_target, fixed, nodes)


def _survey(
    run: Stages, streams: Streams, fixed: Streams, nodes: Network, network: Network
) -> PathGains:
    """The built-in parts ignore the target. Given `nodes`, they serve all its distances at once."""
    choice = run.parameters["propagation"]
    if isinstance(choice, str):
        return run(propagation.in_noise_units, run(PROPAGATIONS[choice], streams, fixed, nodes))
    with np.errstate(divide="ignore", invalid="ignore"):  # an AP may be listed in both modes
        answer = run(choice, streams, fixed, network)
    built_in = run(PROPAGATIONS["power_law"], streams, fixed, nodes)
    whole = run(propagation.completed, choice, answer, built_in, network)
    return run(propagation.in_noise_units, whole)


MODELLED = Ground(
    _place, _predict, _survey, channels.draw_ue_channels, channels.draw_clutter, target.draw_echoes
)


def ground_of(run: Stages) -> Ground:
    site = run.parameters.get("site")
    return MODELLED if site is None else site.ground
