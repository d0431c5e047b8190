"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

import logging
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.config
from dask.utils import parse_bytes
from dask_jobqueue import PBSCluster, SLURMCluster
from distributed.deploy.spec import ProcessInterface

from campaign.engine.clusters.settings import Batch
from campaign.errors import InputError

_SYSTEMS: dict[str, tuple[Any, str, str]] = {
    "slurm": (SLURMCluster, "sbatch", "squeue"),
    "pbs": (PBSCluster, "qsub", "qstat"),
}


def job_options(settings: Batch) -> dict[str, Any]:
    """One Dask worker a job, with a thread for each core: a lost job is then replaced whole."""
    logs = _log_folder(settings)
    reserve = min(settings.walltime_s // 5, 300)
    if settings.kind == "slurm":
        output = [f'--output="{str(logs).replace("%", "%%")}/worker-%j.log"']
    else:
        output = [f'-o "{logs}/"', "-j oe"]
    return {
        "queue": settings.queue,
        "account": settings.account,
        "walltime": settings.walltime,
        "cores": settings.cores,
        "processes": 1,
        "memory": parse_bytes(settings.memory) * settings.cores,
        "interface": settings.interface,
        "nanny": False,
        "job_name": "campaign-worker",
        "python": shlex.quote(settings.python or sys.executable),
        "job_script_prologue": list(settings.setup),
        "job_extra_directives": [*output, *settings.directives],
        "worker_extra_args": [
            *("--lifetime", f"{settings.walltime_s - reserve}s"),
            *("--lifetime-stagger", f"{reserve // 4}s"),
            "--no-dashboard",
        ],
    }


def job_script(settings: Batch) -> str:
    job_class = _SYSTEMS[settings.kind][0].job_cls
    return job_class("tcp://SCHEDULER:PORT", name="NAME", **job_options(settings)).job_script()


@contextmanager
def start(
    settings: Batch, workers: int | None, dashboard: dict[str, Any], say: Callable[[str], None]
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """A cluster whose jobs are replaced as they retire or die, and its executor's options."""
    cluster_class, submit, show_queue = _SYSTEMS[settings.kind]
    if not shutil.which(submit):
        raise InputError(f"cluster={settings.kind} needs {submit}, which is not on the PATH")
    logs = _log_folder(settings)
    if settings.encrypt and shlex.quote(str(logs)) != str(logs):
        raise InputError(f"cluster.encrypt needs a cluster.log_folder with a plain path: {logs}")
    logs.mkdir(parents=True, exist_ok=True)
    accepted, refusals = [], []

    class Job(cluster_class.job_cls):  # type: ignore[name-defined]
        async def start(self) -> None:
            try:
                await super().start()
                accepted.append(self.job_id)
            except (RuntimeError, ValueError) as error:  # Dask would only log it, and wait for ever
                refusals.append(str(error).rpartition("stderr:")[2].strip())
                await ProcessInterface.start(self)

    def tend() -> None:
        if refusals and not accepted:
            raise InputError(f"{submit} refused the workers' job: {refusals[0]}")
        while refusals:
            say(f"{submit} refused a further job: {refusals.pop()}")
        # Dask forgets a lost job, but submits its successor only when it is next asked to scale.
        cluster.loop.add_callback(lambda: cluster.scale(jobs=len(cluster.worker_spec)))

    jobs = settings.jobs(workers)
    with dask.config.set({"distributed.deploy.lost-worker-timeout": "2s"}):
        try:
            cluster = cluster_class(
                **job_options(settings),
                job_cls=Job,
                scheduler_options=dashboard,
                security=settings.encrypt or None,
                shared_temp_directory=str(logs),
                silence_logs=logging.CRITICAL,
            )
        except (ValueError, ImportError) as error:
            raise InputError(f"cluster={settings.kind}: {error}") from None
        with cluster:
            least = 1 if settings.adaptive else jobs
            cluster.adapt(
                minimum_jobs=least, maximum_jobs=jobs, target_duration="100ms", wait_count=30
            )
            advice = (
                f"Check the queue ({show_queue}), the logs in {logs}, cluster.setup, and that "
                "the nodes reach this machine on cluster.interface."
            )
            yield cluster, {"expected_slots": jobs * settings.cores, "advice": advice, "tend": tend}


def _log_folder(settings: Batch) -> Path:
    return Path(settings.log_folder).expanduser().absolute()
