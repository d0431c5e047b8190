"""The `full` experiment's realizations in two processes, storing nothing: bare_pool SEEDS"""

import multiprocessing
import sys
from functools import cache

from campaign.commands.steps.models import model_of
from campaign.config.loading import load, settings_from
from campaign.config.study import Study
from campaign.model import RadioModel
from campaign.process import collect_rarely


@cache
def prepared() -> tuple[Study, RadioModel]:
    study = load(settings_from("experiment=full")).study
    model = model_of(study)
    model.prepare()
    return study, model


def realize_seed(seed: int) -> None:
    study, model = prepared()
    realize = model.for_seed(seed)
    for parameters in study.points:
        list(realize(parameters, range(len(study.schemes))))


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(2, collect_rarely) as pool:
        pool.map(realize_seed, range(int(sys.argv[1])), chunksize=4)
