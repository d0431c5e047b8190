"""What `run` and `rerun` share: the workers, the repair of a store, and a disk that fails."""

import errno
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from campaign.commands.steps import provenance
from campaign.commands.steps.models import model_of
from campaign.commands.steps.progress import Reporter
from campaign.config.loading import Execution
from campaign.config.study import Study
from campaign.engine.clusters.executor import Executor
from campaign.engine.clusters.starting import executor_for
from campaign.engine.runner import Runner
from campaign.engine.shards import Job
from campaign.engine.store.layout import Chunk, Layout
from campaign.engine.store.reader import Store
from campaign.engine.store.writer import Writer
from campaign.errors import CampaignError, InputError

if TYPE_CHECKING:
    from distributed import Client


class Workers:
    """They start when they are first needed, and stop when `stack` closes."""

    def __init__(
        self,
        stack: ExitStack,
        study: Study,
        layout: Layout,
        execution: Execution,
        reporter: Reporter,
        client: "Client | None" = None,
    ) -> None:
        self._stack, self._execution, self._reporter = stack, execution, reporter
        self._client, self._job = client, Job(model_of(study), layout, execution.time_limit_s)
        self._executor: Executor | None = None

    def start(self) -> Executor:
        """Raises InputError if they cannot do the job."""
        if self._executor is None:
            where, reporter = self._execution, self._reporter
            place = executor_for(
                self._job, where.cluster, where.workers, reporter.say, self._client
            )
            with reporter.if_slow("Still starting. A machine's first run compiles for up to 30 s."):
                self._executor = self._stack.enter_context(place)
        return self._executor

    def runner(self, store: Writer) -> Runner:
        @cache
        def logged_executor() -> Executor:
            here = self._client is None and self._execution.cluster.kind in ("local", "serial")
            provenance.log_run(store, self._execution, here=here)
            return self.start()

        return Runner(store, logged_executor, self._reporter, self._execution.shard_size)


def precision_rule(store: Store, study: Study) -> Callable[[int], np.ndarray] | None:
    if not (study.precision.pd or study.precision.sinr_db):
        return None
    from campaign.analysis.precision import precise_points  # SciPy's statistics load slowly

    return partial(precise_points, store, study.precision)


def repair(store: Writer, reporter: Reporter, *, thorough: bool) -> Collection[Chunk]:
    """Returns the damaged chunks, which are pending again."""
    store.tidy()
    if damage := store.damage(thorough=thorough):
        reporter.say(f"{len(damage):,} damaged chunks are pending again.")
        store.discard(damage)
    return damage


@contextmanager
def keeping_what_is_done(out: Path) -> Iterator[None]:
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
