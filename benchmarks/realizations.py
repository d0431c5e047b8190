"""Prints the CPU seconds of one realization, storing nothing: realizations.py SEEDS OVERRIDE…

It uses only what release f8ae4a1 has too, and runs on whichever `campaign` PYTHONPATH names.
"""

import sys
import time
from collections.abc import Callable

from campaign.config.loading import load, settings_from
from campaign.model import RadioModel
from campaign.process import collect_rarely


def realizer(overrides: str) -> Callable[[int], object]:
    """Runs a seed at one grid point, so that no stage is shared."""
    study = load(settings_from(["experiment=single_point", *overrides.split()])).study
    model = RadioModel(study.root_seed, study.solver, study.schemes)
    model.prepare()
    return lambda seed: list(model.for_seed(seed)(study.scenario, range(len(study.schemes))))


def mean_seconds(realize: Callable[[int], object], seeds: int) -> float:
    realize(seeds)
    started = time.process_time()
    for seed in range(seeds):
        realize(seed)
    return (time.process_time() - started) / seeds


if __name__ == "__main__":
    collect_rarely()
    print(mean_seconds(realizer(" ".join(sys.argv[2:])), int(sys.argv[1])))
