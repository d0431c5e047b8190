"""Computes failed, damaged or named seeds of a store again."""

from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from campaign.commands.steps import provenance
from campaign.commands.steps.computing import Workers, keeping_what_is_done, precision_rule, repair
from campaign.commands.steps.edits import check_edits
from campaign.commands.steps.models import model_of, with_present_files
from campaign.commands.steps.planning import check_seed
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import Execution
from campaign.config.study import Study
from campaign.engine.runner import Runner
from campaign.engine.store import writer
from campaign.engine.store.layout import Chunk, Status


def rerun(path: Path, seeds: Collection[int], execution: Execution, reporter: Reporter) -> Runner:
    """Compute the named seeds or, with none, all that is failed or pending; and any damage."""
    with keeping_what_is_done(path), ExitStack() as stack:
        store = stack.enter_context(writer.locked(path))
        provenance.check_revision(store)
        for seed in seeds:
            check_seed(store, seed)
        stored = Study.stored_in(store.attributes)
        if stored.channels:
            stored.channels.check_unchanged()
        study = with_present_files(stored)
        model_of(study).check()
        provenance.adopt(store)
        discarded = repair(store, reporter, thorough=True)
        store.layout = replace(store.layout, grid=study.points)  # with any newer parameters
        if check_edits(store, study):
            store.extend(store.layout, provenance.stamped(store, study), refill=True)
        elif study != stored:
            store.commit(store.layout, provenance.stamped(store, study))
        runner = Workers(stack, study, store.layout, execution, reporter).runner(store)

        def named(chunk: Chunk, status: np.ndarray) -> np.ndarray:
            wanted = np.isin(store.layout.seeds_of(chunk), list(seeds)) | (chunk in discarded)
            return wanted & (status != Status.SKIPPED)

        if seeds:
            runner.compute(named)
        else:
            runner.fill(retry=True, precise=precision_rule(store, study))
        return runner
