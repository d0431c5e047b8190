"""What can be checked on the driver before a store is created or changed."""

from pathlib import Path

from campaign.commands.steps import provenance
from campaign.commands.steps.models import edited_parts, model_of
from campaign.config.extension import Dropped, extended, restated
from campaign.config.study import Study
from campaign.engine.store import writer
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.errors import InputError
from campaign.files.sites import check_site
from campaign.isac import combinations
from campaign.isac.design.combinations import scheme_refusals
from campaign.isac.scenario import PART_KINDS


def plan(asked: Study, store: Store | None, out: Path, drop: Dropped = ()) -> Study:
    """What the store at `out` is to hold."""
    if store is None:
        writer.check_creatable(out)
        study = asked
    else:
        provenance.check_revision(store)
        stored = Study.stored_in(store.attributes)
        # Seeds that were asked for and never begun, perhaps by mistake, need not stay.
        seeds = stored.seeds if asked.seeds >= stored.seeds else store.seeds_begun()
        study = extended(stored.model_copy(update={"seeds": seeds}), asked, drop)
        if unnamed := _unnamed_part(study, asked):
            if is_complete(store, study) and not edited_parts(stored, study):
                return study
            raise InputError(unnamed)
        for name in study.points.swept:
            if name.lower() in map(str.lower, store.layout.named):
                raise InputError(f"grid.{name}: the store has a variable of this name")
    for reason in () if study.channels else scheme_refusals(study.schemes, study.points.values):
        raise InputError(reason)
    model = model_of(study)
    model.check()
    if model.site is not None:
        for parameters in study.points:
            check_site(model.site, parameters)
    model.check_placement(study.points)
    return study


def cautions(study: Study) -> list[str]:
    """What the campaign's author may not expect of it."""
    return [] if study.channels else list(combinations.cautions(study.points))


def _unnamed_part(study: Study, asked: Study) -> str | None:
    for kind, sources in study.parts.items():
        for label in sources.keys() - asked.parts.get(kind, {}).keys():
            key, way_out = f"grid.{kind}", "choose another `out`"
            if kind not in PART_KINDS:
                key = f"{kind}s"
                way_out = f"delete its results with `campaign run --drop-{kind} {label}`"
            return (
                f"{key}: the store holds the user's {kind} {label}, and code runs only when you "
                f"name it. Add {sources[label].reference} to {key}, or {way_out}."
            )
    return None


def is_stored(store: Store, study: Study) -> bool:
    """Whether the store is laid out for this study. Its parts' code may differ."""
    stored = restated(Study.stored_in(store.attributes), study)
    return study == stored.model_copy(update={"experiment": study.experiment, "parts": study.parts})


def is_complete(store: Store, study: Study) -> bool:
    return (
        is_stored(store, study)
        and not store.counts()[Status.PENDING]  # first, so that a resume seeks damage only once
        and not store.damaged_files(store.damage())
        and bool(store.stop_reasons().all())
    )


def check_seed(store: Store, seed: int) -> None:
    if not (isinstance(seed, int | float) and seed % 1 == 0 and 0 <= seed < store.layout.seeds):
        raise InputError(f"seed {seed} is not in the store, which has 0…{store.layout.seeds - 1}")
