"""An edit to a user's part may mend a failure, but it must not change what is already stored."""

import json
from copy import copy
from dataclasses import replace

import numpy as np

from campaign.commands.steps.models import edited_parts, model_of
from campaign.commands.steps.recomputation import recompute
from campaign.config.extension import restated
from campaign.config.study import Study
from campaign.engine.store.reader import Store
from campaign.errors import InputError
from campaign.isac.scenario import Scenario
from campaign.model import RadioModel
from campaign.own_outputs import of_other_metrics

_SEEDS_THAT_VOUCH = 8


def check_edits(store: Store, study: Study) -> bool:
    """Recomputes some of what each edited part has made, and raises InputError if it differs.

    Returns whether the edits give extras or metrics that the store lacks.
    """
    stored = Study.stored_in(store.attributes)
    inputs = {"site": study.site, "channels": study.channels}  # they may have moved
    before = restated(stored, study).model_copy(update=inputs)
    store = copy(store)
    store.layout = replace(store.layout, grid=before.points)
    model, gains = model_of(before), False
    dropped = of_other_metrics(store.layout, study.metrics)
    for part in dict.fromkeys([*edited_parts(stored, study), *_read_anew(store, model)]):
        kind, label = part.split()
        schemes = [label] if kind == "scheme" else [s for s in before.schemes if s in study.schemes]
        points = np.array([point.get(kind, label) == label for point in before.points])
        comparison = recompute(
            store, model, schemes, _SEEDS_THAT_VOUCH, points=points, ignore=dropped
        )
        for seed, what in comparison.differences.items():
            anew = f", or delete those first with --drop-{kind} {label}"
            raise InputError(
                f"the {part} was edited, or a file that it imports was, and it no longer gives the "
                f"stored results (seed {seed}: {', '.join(what)}). Give it another name, or "
                f"another `out`{anew * (kind in ('scheme', 'metric'))}."
            )
        gains = gains or bool(comparison.gained)
    return gains


def _read_anew(store: Store, model: RadioModel) -> list[str]:
    """Schemes with a keyword that kept its default then, and is a scenario parameter now."""
    config = json.loads(store.attributes["config"])
    if "scheme_files" not in config:
        return []
    newer = Scenario.model_fields.keys() - {*config["scenario"], *config["grid"]}
    labels = model.kit.labels("scheme")
    return [f"scheme {s}" for s in labels if newer & {*model.kit.part("scheme", s).parameters}]
