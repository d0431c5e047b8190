"""Runs what a store lacks: a first run, a resume or an extension."""

import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from campaign.commands.steps import provenance
from campaign.commands.steps.computing import Workers, keeping_what_is_done, precision_rule, repair
from campaign.commands.steps.edits import check_edits
from campaign.commands.steps.extending import extend, layout_for
from campaign.commands.steps.models import edited_parts
from campaign.commands.steps.planning import cautions, is_complete, plan
from campaign.commands.steps.progress import Reporter
from campaign.config.extension import Dropped
from campaign.config.loading import Config, load, settings_from
from campaign.config.overrides import Overrides
from campaign.config.study import Study
from campaign.engine.store import writer
from campaign.engine.store.layout import Status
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
        vacant = writer.is_vacant(out)
        if not vacant and not writer.is_writable(out) and _serves_as_it_is(config, drop):
            return Store(out).counts()[Status.FAILED]
        store = None if vacant else stack.enter_context(writer.locked(out))
        study = plan(asked, store, out, drop)
        reporter.say(f"{describe(study)} → {out}")
        if store is not None:
            provenance.adopt(store)
            if is_complete(store, study) and not _has_news(store, study, asked):
                return store.counts()[Status.FAILED]
        for caution in cautions(study):
            warnings.warn(caution, stacklevel=3)

        layout = layout_for(study, store, execution.shard_size)
        workers = Workers(stack, study, layout, execution, reporter, client)
        if store is None:
            workers.start()  # unusable workers are bad input, which creates no store
            writer.create(out, layout, provenance.store_attributes(study))
            store = stack.enter_context(writer.locked(out))
        else:
            repair(store, reporter, thorough=False)
            extend(store, study, layout, workers, reporter)

        workers.runner(store).fill(retry=False, precise=precision_rule(store, study))
        return store.counts()[Status.FAILED]


def describe(study: Study) -> str:
    grid = study.points
    axes = " × ".join(f"{len(grid.axes[axis])} {'/'.join(grid.along(axis))}" for axis in grid.axes)
    schemes = ", ".join(study.schemes) or "detection alone"
    return f"{axes or '1 point'} × {study.seeds:,} seeds, {schemes}"


def _serves_as_it_is(config: Config, drop: Dropped) -> bool:
    """Whether a store that cannot be written holds all that is asked for."""
    store = Store(config.out)
    study = plan(config.study, store, config.out, drop)
    if not is_complete(store, study):
        return False
    return not (_has_news(store, study, config.study) and check_edits(store, study))


def _has_news(store: Store, study: Study, asked: Study) -> bool:
    """Whether a part was edited or a file has moved. Code that was not named is left alone."""
    stored = Study.stored_in(store.attributes)
    changed = bool(edited_parts(stored, study)) or stored.paths != study.paths
    return changed and study.parts == asked.parts
