"""Builds the radio's objects for tests and benchmarks, without a campaign around them."""

from campaign.engine.stages import StageCache
from campaign.engine.streams import Streams
from campaign.isac import realization
from campaign.isac.design.schemes import built_in
from campaign.isac.scenario import Scenario

# Fewer antennas hear less, so a small network needs a brighter target to be detected.
SMALL = {
    "n_dl_aps": 2,
    "n_ul_aps": 2,
    "antennas_per_ap": 3,
    "n_dl_ues": 2,
    "n_ul_ues": 2,
    "rcs_dbsm": 55,
}


def stages(solver="native", **scenario):
    return StageCache(dict(Scenario(**scenario)) | {"solver": solver})


def sense(seed, **scenario):
    """(stage cache, scene) of one seed."""
    run, streams = stages(**scenario), Streams(0, seed)
    return run, realization.sense(run, streams, streams)


def pose(seed, **scenario):
    """The design problem of one seed, with the target declared."""
    return realization.train(*sense(seed, **scenario), True)[0]


def realize(seed, schemes, **scenario):
    """Each scheme's outcome, following the detector's real decision."""
    run, scene = sense(seed, **scenario)
    return list(realization.transmit(run, scene, map(built_in, schemes), run.parameters))
