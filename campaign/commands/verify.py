"""Checks a store's files, and some of its numbers."""

from pathlib import Path
from typing import NamedTuple

from campaign.commands.steps.models import model_of
from campaign.commands.steps.recomputation import Comparison, recompute
from campaign.config.study import Study
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.model import MODEL_REVISION


class Verdict(NamedTuple):
    damaged: list[str]
    comparison: Comparison
    unchecked: list[str]  # what was not recomputed, and why


def verify(path: Path, seeds: int) -> Verdict:
    store = Store(path)
    damage = store.damage(thorough=True)
    damaged = store.damaged_files(damage)
    if store.attributes.get("model_revision") != MODEL_REVISION:
        return Verdict(damaged, Comparison(0, {}), ["any seed: another model revision made them"])
    study = Study.stored_in(store.attributes)
    study.check_points()
    built_in = [name for name in study.schemes if name not in study.scheme_files]
    pending = store.counts()[Status.PENDING]
    unchecked = [f"{pending:,} realizations that are still pending"] * bool(pending)
    unchecked += [f"{name}: verify runs no code that a store names" for name in study.scheme_files]
    return Verdict(damaged, recompute(store, model_of(study), built_in, seeds, damage), unchecked)
