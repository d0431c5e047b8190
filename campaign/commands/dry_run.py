"""A dry run: what a campaign would compute, how large it would be and how long it would take."""

import os
import time
from itertools import count
from typing import NamedTuple

from campaign.commands.steps.models import model_of
from campaign.commands.steps.planning import is_complete, plan
from campaign.config.loading import Config
from campaign.config.study import Study
from campaign.engine.clusters.settings import Batch
from campaign.engine.store import writer
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.errors import CampaignError
from campaign.process import one_thread

_SAMPLE_S = 1.5


class Estimate(NamedTuple):
    study: Study
    realizations: int
    left: int
    raw_bytes: int
    core_seconds: float
    workers: int


def estimate(config: Config) -> Estimate:
    """Times the first realizations in this process, and writes nothing."""
    store = None if writer.is_vacant(config.out) else Store(config.out)
    study = plan(config.study, store, config.out)
    total = study.points.size * study.seeds
    left = total
    if store is not None and is_complete(store, study):
        left = 0
    elif store is not None and set(store.layout.schemes) == set(study.schemes):
        counts = store.counts()
        left -= counts[Status.DONE] + counts[Status.FAILED]
    cluster, workers = config.execution.cluster, config.execution.workers
    if isinstance(cluster, Batch):
        workers = cluster.jobs(workers) * cluster.cores
    return Estimate(
        study,
        total,
        left,
        total * study.layout().realization_bytes,
        left and left * _seconds_per_realization(study),
        1 if cluster.kind == "serial" else workers or os.cpu_count() or 1,
    )


def _seconds_per_realization(study: Study) -> float:
    model, schemes = model_of(study), range(len(study.schemes))
    model.prepare()
    done, started = 0, time.perf_counter()
    with one_thread():
        for seed in count():
            realize = model.for_seed(seed)
            for parameters in study.points:
                try:
                    list(realize(parameters, schemes))
                except Exception as error:
                    raise CampaignError(f"a trial realization failed: {error!r}") from None
                done += 1
                if (elapsed := time.perf_counter() - started) > 4 * _SAMPLE_S:
                    return elapsed / done
            if elapsed > _SAMPLE_S:
                break
    return elapsed / done
