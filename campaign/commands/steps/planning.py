"""What can be checked on the driver before a store is created or changed."""

from collections.abc import Collection
from pathlib import Path

from campaign.commands.steps import provenance
from campaign.commands.steps.models import model_of
from campaign.commands.steps.recomputation import recompute
from campaign.config.extension import extended
from campaign.config.study import Study
from campaign.engine.store import writer
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.errors import InputError

_SEEDS_THAT_VOUCH = 8


def plan(asked: Study, store: Store | None, out: Path, drop: Collection[str] = ()) -> Study:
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
        if unnamed := sorted(study.scheme_files.keys() - asked.scheme_files.keys()):
            if is_complete(store, study):
                return study
            name = unnamed[0]
            raise InputError(
                f"schemes: the store holds the user's scheme {name}, and code runs only when you "
                f"name it. Add {study.scheme_files[name].path}:{name} to schemes, or delete its "
                f"results with `campaign run --drop-scheme {name}`."
            )
    model = model_of(study)
    model.check()
    model.check_placement(study.points)
    return study


def is_stored(store: Store, study: Study) -> bool:
    """The experiment's name is only a label."""
    stored = Study.stored_in(store.attributes)
    return study == stored.model_copy(update={"experiment": study.experiment})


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


def check_changed_schemes(store: Store, stored: Study, study: Study) -> None:
    """An edit may mend a failure, but it must not change what is already stored."""
    files = study.scheme_files
    changed = [
        name
        for name, old in stored.scheme_files.items()
        if old.source != files.get(name, old).source
    ]
    if not changed:
        return
    model = model_of(stored.model_copy(update={"scheme_files": stored.scheme_files | files}))
    if differences := recompute(store, model, changed, _SEEDS_THAT_VOUCH).differences:
        seed, what = next(iter(differences.items()))
        raise InputError(
            f"schemes: {', '.join(changed)} was edited, and no longer gives the stored results "
            f"(seed {seed}: {', '.join(what)}). Give it another name, or another `out`."
        )
