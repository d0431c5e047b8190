"""A dry run: what a campaign would compute, and the room, time and memory that it would take."""

import time
import tracemalloc
import warnings
from collections.abc import Mapping
from itertools import count
from typing import Any, NamedTuple

import psutil

from campaign.commands.steps.models import model_of
from campaign.commands.steps.planning import cautions, is_complete, plan
from campaign.commands.steps.progress import Reporter
from campaign.config.extension import Dropped
from campaign.config.loading import Config
from campaign.config.study import Study
from campaign.engine.clusters.settings import Batch
from campaign.engine.shards import Realize
from campaign.engine.store import writer
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.errors import CampaignError
from campaign.model import CACHE_BYTES, RadioModel
from campaign.process import one_thread, usable_cores

_SAMPLE_S = 1.5
_COSTLY = ("antennas_per_ap", "n_dl_aps", "n_ul_aps", "n_dl_ues", "n_ul_ues", "n_targets", "tau_s")


class Estimate(NamedTuple):
    study: Study
    realizations: int
    left: int
    raw_bytes: int
    core_seconds: float
    workers: int
    worker_bytes: int  # 0 if there is nothing to run


def estimate(config: Config, drop: Dropped = ()) -> Estimate:
    """Tries some realizations in this process, and writes nothing."""
    store = None if writer.is_vacant(config.out) else Store(config.out)
    study = plan(config.study, store, config.out, drop)
    for caution in cautions(study):
        warnings.warn(caution, stacklevel=2)
    total = study.points.size * study.seeds
    left = total - (_finished(store, study) if store else 0)
    seconds, memory = 0.0, 0
    if left:
        model = model_of(study)
        model.prepare()
        with (
            one_thread(),
            Reporter().if_slow("Trying two realizations, for their time and memory."),
        ):
            seconds, memory = left * _seconds_each(model, study), _worker_bytes(model, study)
    cluster, workers = config.execution.cluster, config.execution.workers
    if isinstance(cluster, Batch):
        workers = cluster.jobs(workers) * cluster.cores
    workers = 1 if cluster.kind == "serial" else workers or usable_cores()
    size = total * study.layout().realization_bytes
    return Estimate(study, total, left, size, seconds, workers, memory)


def _finished(store: Store, study: Study) -> int:
    """A new scheme, metric or variable takes every realization up again."""
    if is_complete(store, study):
        return study.points.size * study.seeds
    stored = Study.stored_in(store.attributes)
    if (
        set(study.schemes) <= set(stored.schemes)
        and set(study.metrics) <= set(stored.metrics)
        and study.layout().named.keys() <= store.layout.named.keys()
    ):
        counts = store.counts()
        return counts[Status.DONE] + counts[Status.FAILED]
    return 0


def _seconds_each(model: RadioModel, study: Study) -> float:
    done, started = 0, time.perf_counter()
    for seed in count():
        realize = model.for_seed(seed % study.seeds)
        for parameters in study.points:
            _try(realize, parameters, study)
            done += 1
            if (elapsed := time.perf_counter() - started) > 4 * _SAMPLE_S:
                return elapsed / done
        if elapsed > _SAMPLE_S:
            break
    return elapsed / done


def _worker_bytes(model: RadioModel, study: Study) -> int:
    """This process's size, the largest point's peak, and the stages kept for the other points."""
    points = study.points
    largest = max(points, key=lambda point: [point.get(name, 0) for name in _COSTLY])
    resident, traced = psutil.Process().memory_info().rss, tracemalloc.is_tracing()
    tracemalloc.start()
    try:
        tracemalloc.reset_peak()
        before = tracemalloc.get_traced_memory()[0]
        _try(realize := model.for_seed(0), largest, study)
        kept, peak = (size - before for size in tracemalloc.get_traced_memory())
        del realize
    finally:
        if not traced:
            tracemalloc.stop()
    return resident + peak + min((points.size - 1) * kept, CACHE_BYTES)


def _try(realize: Realize, parameters: Mapping[str, Any], study: Study) -> None:
    try:
        list(realize(parameters, range(len(study.schemes))))
    except Exception as error:
        raise CampaignError(f"a trial realization failed: {error!r}") from None
