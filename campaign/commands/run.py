"""Runs what a store lacks: a first run, a resume, an extension and a rerun."""

import errno
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from campaign.commands.steps import provenance
from campaign.commands.steps.models import model_of, with_present_files
from campaign.commands.steps.planning import (
    check_changed_schemes,
    check_seed,
    is_complete,
    is_stored,
    plan,
)
from campaign.commands.steps.progress import Reporter
from campaign.config.extension import growth
from campaign.config.loading import Config, Execution, load, settings_from
from campaign.config.overrides import Overrides
from campaign.config.study import Study
from campaign.engine.clusters.executor import Executor
from campaign.engine.clusters.starting import executor_for
from campaign.engine.runner import Runner
from campaign.engine.shards import Job
from campaign.engine.store import writer
from campaign.engine.store.layout import Chunk, Layout, Status
from campaign.engine.store.reader import Store
from campaign.errors import CampaignError, InputError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    overrides: Overrides = (),
    client: "Client | None" = None,
    *,
    config: str | Path | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Run what the store at `out` still lacks, and open it.

    `overrides` are those of `campaign run`: a list of strings, one string, or a mapping. `config`
    is a YAML file that they go on top of. A Dask `client` replaces `cluster`, and stays open.
    Failed realizations give a warning.
    """
    from campaign.commands.open import open as open_store

    loaded = load(settings_from(overrides, config))
    with Reporter(quiet=not progress) as reporter:
        failed = execute(loaded, reporter, client)
    if failed:
        message = f"{failed:,} realizations failed; `campaign status` on {loaded.out} says why"
        warnings.warn(message, stacklevel=2)
    return open_store(loaded.out)


def execute(
    config: Config, reporter: Reporter, client: "Client | None" = None, drop: Collection[str] = ()
) -> int:
    """Returns how many realizations stand as failed. `drop` names schemes to delete."""
    study, execution, out = config
    with _keeping_what_is_done(out), ExitStack() as stack:
        store = None if writer.is_vacant(out) else stack.enter_context(writer.locked(out))
        study = plan(study, store, out, drop)
        reporter.say(f"{describe(study)} → {out}")
        layout = study.layout(execution.shard_size)
        if store is not None:
            if is_complete(store, study):
                return store.counts()[Status.FAILED]
            stored = Study.stored_in(store.attributes)
            _repair(store, reporter, thorough=False)
            check_changed_schemes(store, stored, study)
            if layout.holds_the_same_cells(store.layout):
                layout = store.layout.with_seeds(study.seeds)

        executor = _lazy_executor(stack, study, layout, execution, reporter, client)
        if store is None:
            executor()  # unusable workers are bad input, which creates no store
            writer.create(out, layout, provenance.store_attributes(study))
            store = stack.enter_context(writer.locked(out))
        elif not is_stored(store, study):
            if added := growth(stored, study):
                executor()
                reporter.say(f"Extending the store: {'; '.join(added)}")
            store.extend(layout, store.attributes | {"config": study.model_dump_json()})
        runner = _runner(store, executor, execution, reporter, client)
        runner.fill(retry=False, precise=_precision_rule(store, study))
        return store.counts()[Status.FAILED]


def rerun(path: Path, seeds: Collection[int], execution: Execution, reporter: Reporter) -> Runner:
    """Compute the named seeds or, with none, all that is failed or pending; and any damage."""
    with _keeping_what_is_done(path), ExitStack() as stack:
        store = stack.enter_context(writer.locked(path))
        provenance.check_revision(store)
        for seed in seeds:
            check_seed(store, seed)
        stored = Study.stored_in(store.attributes)
        study = with_present_files(stored)
        model_of(study).check()
        discarded = _repair(store, reporter, thorough=True)
        if study != stored:
            check_changed_schemes(store, stored, study)
            store.commit(store.layout, store.attributes | {"config": study.model_dump_json()})
        executor = _lazy_executor(stack, study, store.layout, execution, reporter, None)
        runner = _runner(store, executor, execution, reporter, None)

        def named(chunk: Chunk, status: np.ndarray) -> np.ndarray:
            wanted = np.isin(store.layout.seeds_of(chunk), list(seeds)) | (chunk in discarded)
            return wanted & (status != Status.SKIPPED)

        if seeds:
            runner.compute(named)
        else:
            runner.fill(retry=True, precise=_precision_rule(store, study))
        return runner


def describe(study: Study) -> str:
    axes = " × ".join(f"{len(values)} {name}" for name, values in study.grid.items()) or "1 point"
    return f"{axes} × {study.seeds:,} seeds, {', '.join(study.schemes) or 'detection alone'}"


def _lazy_executor(
    stack: ExitStack,
    study: Study,
    layout: Layout,
    execution: Execution,
    reporter: Reporter,
    client: "Client | None",
) -> Callable[[], Executor]:
    job = Job(model_of(study), layout, execution.time_limit_s)

    @cache
    def executor() -> Executor:
        place = executor_for(job, execution.cluster, execution.workers, reporter.say, client)
        with reporter.if_slow("Still starting. A machine's first run compiles for up to 30 s."):
            return stack.enter_context(place)

    return executor


def _runner(
    store: writer.Writer,
    executor: Callable[[], Executor],
    execution: Execution,
    reporter: Reporter,
    client: "Client | None",
) -> Runner:
    @cache
    def logged_executor() -> Executor:
        here = client is None and execution.cluster.kind in ("local", "serial")
        provenance.log_run(store, execution, here=here)
        return executor()

    return Runner(store, logged_executor, reporter, execution.shard_size)


def _precision_rule(store: Store, study: Study) -> Callable[[int], np.ndarray] | None:
    if not (study.precision.pd or study.precision.sinr_db):
        return None
    from campaign.analysis.precision import precise_points  # SciPy's statistics load slowly

    return partial(precise_points, store, study.precision)


def _repair(store: writer.Writer, reporter: Reporter, *, thorough: bool) -> Collection[Chunk]:
    store.tidy()
    if damage := store.damage(thorough=thorough):
        reporter.say(f"{len(damage):,} damaged chunks are pending again.")
        store.discard(damage)
    return damage


@contextmanager
def _keeping_what_is_done(out: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS, errno.ENAMETOOLONG):
            raise InputError(f"cannot write {error.filename or out}: {error.strerror}") from None
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
            raise CampaignError(
                f"cannot write to {out}: {error.strerror}. What is finished is kept; "
                "make room, and the same command goes on."
            ) from None
        raise
