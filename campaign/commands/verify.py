"""Checks a store's files, and some of its numbers. It runs no code of a user's."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from campaign.commands.steps import provenance
from campaign.commands.steps.models import model_of
from campaign.commands.steps.recomputation import Comparison, recompute
from campaign.config.study import Study
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store
from campaign.errors import InputError
from campaign.isac.scenario import PART_KINDS


class Verdict(NamedTuple):
    damaged: list[str]
    comparison: Comparison
    unchecked: list[str]  # what was not recomputed, and why


def verify(path: Path, seeds: int) -> Verdict:
    store = Store(path)
    damage = store.damage(thorough=True)
    damaged = store.damaged_files(damage)
    if reason := provenance.obstacle(store):
        return Verdict(damaged, Comparison(0, {}), [f"any seed: {reason}"])
    study = Study.stored_in(store.attributes)
    try:
        study.check_points()
        if study.channels:
            study.channels.check_unchanged()
        model = model_of(study, own=False)
    except InputError as error:
        return Verdict(damaged, Comparison(0, {}), [f"any seed: {str(error).rstrip('.')}"])
    store.layout = replace(store.layout, grid=study.points)  # with any newer parameters
    built_in = [name for name in study.schemes if name not in study.parts.get("scheme", {})]
    points = np.array([not study.runs_own_code(parameters) for parameters in study.points])
    theirs = [v.name for v in store.layout.variables if "origin" in v.attributes]
    comparison = recompute(
        store, model, built_in, seeds, damage, points=points, ignore=theirs, seek_designs=False
    )
    pending = store.counts()[Status.PENDING]
    unchecked = [f"{pending:,} realizations that are still pending"] * bool(pending)
    return Verdict(damaged, comparison, unchecked + _own_code(study))


def _own_code(study: Study) -> list[str]:
    def made_by(kind: str, label: str) -> str:
        if kind not in PART_KINDS:
            return f"the {kind} {label}"
        count = sum(parameters[kind] == label for parameters in study.points)
        return f"{count:,} of {study.points.size:,} grid points, where {kind}={label}"

    return [
        f"{made_by(kind, label)}: verify runs no code that a store names"
        for kind, labels in study.parts.items()
        for label in labels
    ]
