"""Runs what a store lacks: a first run, a resume, an extension and a rerun."""

import errno
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from campaign.api import provenance
from campaign.api.models import model_of, with_present_files
from campaign.api.progress import Reporter
from campaign.api.recomputation import recompute
from campaign.config.extension import extended, growth
from campaign.config.loading import Config, Execution, load, settings_from
from campaign.config.overrides import Overrides
from campaign.config.study import Study
from campaign.engine import writer
from campaign.engine.clusters import executor_for
from campaign.engine.executor import Executor
from campaign.engine.layout import Layout, Status
from campaign.engine.runner import Runner
from campaign.engine.shards import Job
from campaign.engine.store import Store
from campaign.errors import CampaignError, InputError

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

_SEEDS_THAT_VOUCH = 8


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
    from campaign.api.stores import open as open_store

    loaded = load(settings_from(overrides, config))
    with Reporter(quiet=not progress) as reporter:
        failed = execute(loaded, reporter, client)
    if failed:
        message = f"{failed:,} realizations failed; `campaign status` on {loaded.out} says why"
        warnings.warn(message, stacklevel=2)
    return open_store(loaded.out)


def execute(config: Config, reporter: Reporter, client: "Client | None" = None) -> int:
    """Returns how many realizations stand as failed."""
    study, execution, out = config
    with _keeping_what_is_done(out), ExitStack() as stack:
        store = None if writer.is_vacant(out) else stack.enter_context(writer.locked(out))
        study = plan(study, store, out)
        if store is not None:
            stored = Study.stored_in(store.attributes)
            _repair(store, reporter, thorough=False)
            _check_changed_schemes(store, stored, study)
        layout = study.layout(execution.shard_size)
        if store is not None and layout.holds_the_same_cells(store.layout):
            layout = store.layout.with_seeds(study.seeds)
        reporter.say(f"{describe(study)} → {out}")

        executor = _lazy_executor(stack, study, layout, execution, reporter, client)
        if store is None:
            executor()  # unusable workers are bad input, which creates no store
            writer.create(out, layout, provenance.store_attributes(study))
            store = stack.enter_context(writer.locked(out))
        elif study != stored.model_copy(update={"experiment": study.experiment}):
            if added := growth(stored, study):
                executor()
                reporter.say(f"Extending the store: {'; '.join(added)}")
            store.extend(layout, store.attributes | {"config": study.model_dump_json()})
        _runner(store, executor, execution, reporter, client).fill(
            retry=False, precise=_precision_rule(store, study)
        )
        return store.counts()[Status.FAILED]


def rerun(path: Path, seeds: Collection[int], execution: Execution, reporter: Reporter) -> int:
    """Compute the named seeds anew or, with none, all that is failed, damaged or pending."""
    with _keeping_what_is_done(path), ExitStack() as stack:
        store = stack.enter_context(writer.locked(path))
        provenance.check_revision(store)
        for seed in seeds:
            check_seed(store, seed)
        stored = Study.stored_in(store.attributes)
        study = with_present_files(stored)
        model_of(study).check()
        _repair(store, reporter, thorough=True)
        if study != stored:
            _check_changed_schemes(store, stored, study)
            store.commit(store.layout, store.attributes | {"config": study.model_dump_json()})
        executor = _lazy_executor(stack, study, store.layout, execution, reporter, None)
        runner, layout = _runner(store, executor, execution, reporter, None), store.layout
        if seeds:
            runner.compute(
                lambda chunk, status: (
                    np.isin(layout.seeds_of(chunk), list(seeds)) & (status != Status.SKIPPED)
                )
            )
            return runner.failed
        runner.fill(retry=True, precise=_precision_rule(store, study))
        return store.counts()[Status.FAILED]


def plan(asked: Study, store: Store | None, out: Path) -> Study:
    """What the store at `out` is to hold, once all that can be checked on the driver has been."""
    if store is None:
        writer.check_creatable(out)
        study = asked
    else:
        provenance.check_revision(store)
        study = extended(Study.stored_in(store.attributes), asked)
        if unnamed := sorted(study.scheme_files.keys() - asked.scheme_files.keys()):
            raise InputError(
                f"schemes: the store holds the user's scheme {unnamed[0]}, and code runs only when "
                f"you name it. Add {study.scheme_files[unnamed[0]].path}:{unnamed[0]} to schemes."
            )
    model = model_of(study)
    model.check()
    model.check_placement(study.points)
    return study


def describe(study: Study) -> str:
    axes = " × ".join(f"{len(values)} {name}" for name, values in study.grid.items()) or "1 point"
    return f"{axes} × {study.seeds:,} seeds, {', '.join(study.schemes) or 'detection alone'}"


def check_seed(store: Store, seed: int) -> None:
    if not (isinstance(seed, int | np.integer) and 0 <= seed < store.layout.seeds):
        raise InputError(f"seed {seed} is not in the store, which has 0…{store.layout.seeds - 1}")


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
        with reporter.if_slow("Still starting. A machine's first run compiles for about 20 s."):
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


def _repair(store: writer.Writer, reporter: Reporter, *, thorough: bool) -> None:
    store.tidy()
    if damage := store.damage(thorough=thorough):
        reporter.say(f"{len(damage):,} damaged chunks are pending again.")
        store.discard(damage)


def _check_changed_schemes(store: Store, stored: Study, study: Study) -> None:
    """An edit may mend a failure, but it must not change what is already stored."""
    files = study.scheme_files
    changed = [
        name for name, old in stored.scheme_files.items() if old.source != files[name].source
    ]
    if not changed:
        return
    model = model_of(stored.model_copy(update={"scheme_files": files}))
    if differences := recompute(store, model, changed, _SEEDS_THAT_VOUCH).differences:
        seed, what = next(iter(differences.items()))
        raise InputError(
            f"schemes: {', '.join(changed)} was edited, and no longer gives the stored results "
            f"(seed {seed}: {', '.join(what)}). Give it another name, or another `out`."
        )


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
