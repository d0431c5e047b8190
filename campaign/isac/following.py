"""After stage 4: locates the target and, interval after interval, follows it."""

import math
from functools import partial

from campaign.isac import listening
from campaign.isac.design.duplex import sensing_symbols
from campaign.isac.design.schemes import Scheme
from campaign.isac.design.transmission import Outcome, serve
from campaign.isac.interval import Scene, learn, sound
from campaign.isac.sensing import locating, tracking
from campaign.isac.sensing.position_likelihood import Likelihood
from campaign.isac.stages import Stages, Uncached, prefixed
from campaign.isac.training.inter_ap import fit_pilots
from campaign.isac.training.knowledge import Training
from campaign.isac.world.network import at_height, on_the_map, read_only
from campaign.isac.world.reflectors import reflector
from campaign.isac.world.target import echo_of

_NOTHING_THERE = {"position_bound_m": math.inf}


def locate(run: Stages, scene: Scene, training: Training, outcome: Outcome) -> Outcome:
    """A missed target is not sought, and a false alarm has no position."""
    if not training.declared[0]:
        return outcome
    record = _NOTHING_THERE
    if run.parameters["target_present"]:
        cells = run(locating.bright_cells, _likelihood(run, scene, training, None))
        record = run(listening.located, _likelihood(run, scene, training, outcome), cells, training)
    return outcome._replace(records=(*outcome.records, record))


def track(
    run: Stages, scene: Scene, training: Training, outcome: Outcome, scheme: Scheme
) -> Outcome:
    """No later interval is shared with another grid point, so none is cached."""
    first = (
        run(locating.fix, _likelihood(run, scene, training, outcome))
        if training.declared[0]
        else None
    )
    run = Uncached(run.parameters)
    interval = partial(_interval, run, scene, scheme)
    predicted = complex(on_the_map(scene.network.target_xyz_m))
    followed = run(tracking.follow, scene.streams, scene.echo.position, predicted, first, interval)
    return outcome._replace(records=(*outcome.records, followed.record()), track=followed)


def _likelihood(
    run: Stages, scene: Scene, training: Training, outcome: Outcome | None
) -> Likelihood:
    """From stages 2 and 3, and with an `outcome` from its stage 4 too."""
    fit = run(fit_pilots, scene.streams, scene.clutter, scene.echoes, training.declared)
    looks = run(listening.sounded, scene.observations[0])
    if outcome is not None:
        sent = outcome.problem, outcome.design, run(sensing_symbols, outcome.problem)
        looks = run(listening.with_data_stage, looks, scene.streams, training, fit, *sent)
    return run(listening.likelihood, training, fit, looks)


def _interval(
    run: Stages,
    first: Scene,
    scheme: Scheme,
    number: int,
    spot: complex,
    centre: complex,
    radius: float,
) -> locating.Fix | None:
    """All four stages again, on the first interval's nodes and path gains with new fading."""
    streams = prefixed(first.streams, f"interval {number}")
    xyz = read_only(at_height([centre, spot], first.network.target_xyz_m[2]))
    network, kind = first.network._replace(targets_xyz_m=xyz[:1]), run(reflector)
    amplitudes = kind.amplitudes(streams("target"), *first.echo.actual.shape[:2])
    echo = echo_of(network, kind, amplitudes, xyz[1], xyz[0], radius)
    scene = sound(run, streams, first.fixed, network, network, first.gains.as_known(), (echo,))
    if not scene.detection["detected"]:
        return None
    training = learn(run, scene, (True,))
    return locating.fix(_likelihood(run, scene, training, serve(run, training, scheme, streams)))
