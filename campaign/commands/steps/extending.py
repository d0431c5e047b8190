"""Brings a store that exists up to the study that it is to hold."""

from dataclasses import replace

from campaign.commands.steps import provenance
from campaign.commands.steps.computing import Workers
from campaign.commands.steps.edits import check_edits
from campaign.commands.steps.planning import is_stored
from campaign.commands.steps.progress import Reporter
from campaign.config.extension import growth, restated
from campaign.config.study import Study
from campaign.engine.store.layout import Layout
from campaign.engine.store.reader import Store
from campaign.engine.store.writer import Writer
from campaign.own_outputs import of_other_metrics


def layout_for(study: Study, store: Store | None, shard_size: int | None) -> Layout:
    """A store keeps its chunks unless it gains grid points, schemes or nodes."""
    layout = study.layout(shard_size)
    if store is None or not layout.holds_the_same_cells(store.layout):
        return layout
    return replace(store.layout, grid=layout.grid, seeds=layout.seeds, variables=layout.variables)


def extend(
    store: Writer, study: Study, layout: Layout, workers: Workers, reporter: Reporter
) -> None:
    """Vouch for edited parts, make room for what the study adds, and delete what it drops."""
    stored = Study.stored_in(store.attributes)
    before, attributes = restated(stored, study), provenance.stamped(store, study)
    store.layout = replace(store.layout, grid=before.points)  # with parameters that it never knew
    refill = check_edits(store, study) or not set(study.metrics) <= set(stored.metrics)
    if is_stored(store, study) and not refill:
        if (study.parts, study.paths) != (stored.parts, stored.paths):
            store.commit(store.layout, attributes)
        return
    if added := growth(before, study):
        workers.start()  # unusable workers leave the store as it was
        reporter.say(f"Extending the store: {'; '.join(added)}")
    dropped = of_other_metrics(store.layout, study.metrics)
    store.extend(layout, attributes, refill=refill, drop=dropped)
