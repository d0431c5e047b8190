"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

import asyncio
import itertools
import logging
import math
import shlex
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import dask.config
from distributed import Adaptive
from distributed.deploy.spec import ProcessInterface

from campaign.engine.clusters.job_scripts import job_options
from campaign.engine.clusters.jobqueue import CLUSTERS
from campaign.engine.clusters.settings import Batch
from campaign.errors import CampaignError, InputError

_SHOW_QUEUE = {"slurm": "squeue", "pbs": "qstat"}
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 60.0
# Tries of one job before a run ends for want of any: 7 s at its start, and 10 minutes later on.
_FIRST_TRIES, _LATER_TRIES = 4, 16


@contextmanager
def start(
    settings: Batch, workers: int | None, dashboard: dict[str, Any], say: Callable[[str], None]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A cluster whose jobs are replaced as they retire or die, and its executor's options."""
    cluster_class, logs = CLUSTERS[settings.kind], settings.logs
    submissions = _Submissions(cluster_class.job_cls.submit_command, say)
    if not shutil.which(submissions.command):
        raise InputError(
            f"cluster={settings.kind} needs {submissions.command}, which is not on the PATH"
        )
    if settings.encrypt and shlex.quote(str(logs)) != str(logs):
        raise InputError(f"cluster.encrypt needs a cluster.log_folder with a plain path: {logs}")
    logs.mkdir(parents=True, exist_ok=True)
    jobs = settings.jobs(workers)

    def tend(shards: int) -> None:
        submissions.check()
        scaling.jobs_wanted = math.ceil(shards / settings.cores)
        # Dask forgets a lost job, but submits its successor only when it is next asked to scale.
        cluster.loop.add_callback(lambda: cluster.scale(jobs=len(cluster.worker_spec)))

    with dask.config.set({"distributed.deploy.lost-worker-timeout": "2s"}):
        try:
            cluster = cluster_class(
                **job_options(settings),
                job_cls=_persistent(cluster_class.job_cls, submissions),
                scheduler_options=dashboard,
                security=settings.encrypt or None,
                shared_temp_directory=str(logs),
                silence_logs=logging.CRITICAL,
            )
        except (ValueError, ImportError) as error:
            raise InputError(f"cluster={settings.kind}: {error}") from None
        with cluster:
            least = 1 if settings.adaptive else jobs
            scaling = cluster.adapt(
                Adaptive=_ByShards, minimum_jobs=least, maximum_jobs=jobs, wait_count=30
            )
            advice = (
                f"Check the queue ({_SHOW_QUEUE[settings.kind]}), the logs in {logs}, "
                "cluster.setup, and that the nodes reach this machine on cluster.interface."
            )
            yield cluster, {"expected_slots": jobs * settings.cores, "advice": advice, "tend": tend}


class _ByShards(Adaptive):
    """A core for each shard. Dask goes by past durations, and asks too little after quick ones."""

    jobs_wanted = 0

    async def target(self) -> int:
        busy = sum(map(bool, (await self.scheduler.processing()).values()))
        return max(self.jobs_wanted, busy)  # releasing a busy job would lose its work


class _Submissions:
    """What the queue said. Dask's thread writes it down, and the driver's reads it."""

    def __init__(self, command: str, say: Callable[[str], None]) -> None:
        self.command, self.say = command, say
        self.held: set[str] = set()  # the jobs that are queued or running
        self.any_accepted, self.tries, self.refusal = False, 0, ""
        self._said = ""

    def accepted(self, job_id: str) -> None:
        self.held.add(job_id)
        self.any_accepted, self.tries = True, 0

    def refused(self, tries: int, error: Exception) -> None:
        self.tries, self.refusal = tries, str(error).rpartition("stderr:")[2].strip()

    def check(self) -> None:
        if not self.any_accepted and self.tries >= _FIRST_TRIES:
            raise InputError(f"{self.command} refused the workers' job: {self.refusal}")
        if not self.held and self.tries >= _LATER_TRIES:
            raise CampaignError(
                f"no job is left, and {self.command} refused a new one {self.tries} times: "
                f"{self.refusal}. What is finished is kept, and the same command goes on."
            )
        if self.refusal != self._said:
            self._said = self.refusal
            self.say(f"{self.command} refused a job, which will be tried again: {self.refusal}")


def _persistent(job_class: Any, submissions: _Submissions) -> type:
    """A job that is submitted until the queue takes it. Dask would log one refusal, and wait."""

    class Job(job_class):
        async def start(self) -> None:
            self.unwanted = asyncio.Event()
            self.submitting = asyncio.create_task(self.submit())
            await ProcessInterface.start(self)

        async def submit(self) -> None:
            pause = _FIRST_PAUSE_S
            for tries in itertools.count(1):
                try:
                    await super().start()
                except (RuntimeError, ValueError, OSError) as error:
                    submissions.refused(tries, error)
                else:
                    submissions.accepted(self.job_id)
                    return
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.unwanted.wait(), pause)
                    return
                pause = min(2 * pause, _LONGEST_PAUSE_S)

        async def close(self) -> None:
            self.unwanted.set()
            await self.submitting  # a submission that is under way yields a job to cancel
            await super().close()
            submissions.held.discard(self.job_id)
            await ProcessInterface.close(self)

    return Job
