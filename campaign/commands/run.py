"""Runs what a store lacks: a first run, a resume or an extension."""

import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.commands.steps import interim, provenance
from campaign.commands.steps.computing import Workers, keeping_what_is_done, precision_rule, repair
from campaign.commands.steps.edits import check_edits
from campaign.commands.steps.models import edited_parts
from campaign.commands.steps.planning import cautions, is_complete, is_stored, plan
from campaign.commands.steps.progress import Reporter
from campaign.config.extension import Dropped, growth, restated
from campaign.config.loading import Config, load, settings_from
from campaign.config.overrides import Overrides
from campaign.config.study import Study
from campaign.engine.store import writer
from campaign.engine.store.layout import Layout, Status
from campaign.engine.store.reader import Store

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

    `overrides` are those of `campaign run`: a list of strings, one string, or a mapping, in which
    a part may be the function itself. `config` is a YAML file that they go on top of. A Dask
    `client` replaces `cluster`, and stays open. Failed realizations give a warning.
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
    config: Config, reporter: Reporter, client: "Client | None" = None, drop: Dropped = ()
) -> int:
    """Returns how many realizations stand as failed."""
    asked, execution, out = config
    with keeping_what_is_done(out), ExitStack() as stack:
        found = _existing_store(out, stack)
        study = plan(asked, found, out, drop)
        reporter.say(f"{describe(study)} → {out}")
        if found and _has_all(found, study, asked):
            return found.counts()[Status.FAILED]
        for caution in cautions(study):
            warnings.warn(caution, stacklevel=3)

        layout = study.layout(execution.shard_size)
        workers_for = partial(
            Workers, stack, study, execution=execution, reporter=reporter, client=client
        )
        if found is None:
            workers = workers_for(layout)
            workers.start()  # unusable workers are bad input, which creates no store
            writer.create(out, layout, provenance.store_attributes(study))
            store = stack.enter_context(writer.locked(out))
        else:
            store = (
                found
                if isinstance(found, writer.Writer)
                else stack.enter_context(writer.locked(out))
            )
            workers = _bring_up_to(study, store, layout, workers_for, reporter)

        workers.runner(store).fill(retry=False, precise=precision_rule(store, study))
        return store.counts()[Status.FAILED]


def describe(study: Study) -> str:
    grid = study.points
    axes = " × ".join(f"{len(grid.axes[axis])} {'/'.join(grid.along(axis))}" for axis in grid.axes)
    schemes = ", ".join(study.schemes) or "detection alone"
    return f"{axes or '1 point'} × {study.seeds:,} seeds, {schemes}"


def _existing_store(out: Path, stack: ExitStack) -> Store | None:
    """Locked, unless it is read-only: then it may well be complete."""
    if writer.is_vacant(out):
        return None
    return stack.enter_context(writer.locked(out)) if interim.is_writable(out) else Store(out)


def _has_all(store: Store, study: Study, asked: Study) -> bool:
    """Whether there is nothing to compute, and no edit or new path for the store to keep."""
    if not is_complete(store, study):
        return False
    if study.parts != asked.parts:  # it has code that was not named, and so must not run
        return True
    stored = Study.stored_in(store.attributes)
    if not isinstance(store, writer.Writer):
        return not (edited_parts(stored, study) and check_edits(store, study))
    return not edited_parts(stored, study) and stored.paths == study.paths


def _bring_up_to(
    study: Study,
    store: writer.Writer,
    layout: Layout,
    workers_for: Callable[[Layout], Workers],
    reporter: Reporter,
) -> Workers:
    """Repair a store, vouch for edited parts, and make room for what the study adds."""
    interim.adopt(store)
    repair(store, reporter, thorough=False)
    stored = Study.stored_in(store.attributes)
    before = restated(stored, study)
    store.layout = replace(store.layout, grid=before.points)  # with parameters that it never knew
    refill = check_edits(store, study) or not set(study.metrics) <= set(stored.metrics)
    if layout.holds_the_same_cells(store.layout):
        layout = replace(
            store.layout, grid=layout.grid, seeds=study.seeds, variables=layout.variables
        )
    workers = workers_for(layout)
    if is_stored(store, study) and not refill:
        if (study.parts, study.paths) != (stored.parts, stored.paths):
            store.commit(store.layout, interim.stamped(store, study))
        return workers

    if added := growth(before, study):
        workers.start()  # unusable workers leave the store as it was
        reporter.say(f"Extending the store: {'; '.join(added)}")
    dropped = set(stored.metrics) - set(study.metrics)
    theirs = [v.name for v in store.layout.variables if v.attributes.get("part") in dropped]
    store.extend(
        layout,
        interim.stamped(store, study),
        refill=refill,
        **interim.taken(store.extend, drop=theirs),
    )
    return workers
