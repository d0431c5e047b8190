"""Workers as SLURM or PBS jobs, through dask-jobqueue."""

import logging
import math
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes
from dask_jobqueue import PBSCluster, SLURMCluster

from campaign.engine.cluster_settings import Batch
from campaign.errors import InputError

_SYSTEMS = {"slurm": (SLURMCluster, "sbatch", "squeue"), "pbs": (PBSCluster, "qsub", "qstat")}
_DEFAULT_JOBS = 4


def _job_count(settings: Batch, workers: int | None) -> int:
    return math.ceil(workers / settings.cores) if workers else _DEFAULT_JOBS


def executor_options(settings: Batch, workers: int | None) -> dict[str, Any]:
    return {
        "expected_slots": _job_count(settings, workers) * settings.cores,
        "patience_s": settings.wait_s,
        "advice": f"Check the queue ({_SYSTEMS[settings.kind][2]}), the logs in "
        f"{settings.log_folder}, cluster.setup, and that the nodes reach this machine on "
        "cluster.interface.",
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
def start(settings: Batch, workers: int | None, dashboard: dict[str, Any]) -> Iterator[Any]:
    """A cluster that keeps its jobs coming as they retire or die."""
    cluster_class, submit, _ = _SYSTEMS[settings.kind]
    if not shutil.which(submit):
        raise InputError(f"cluster={settings.kind} needs {submit}, which is not on the PATH")
    logs = _log_folder(settings)
    if settings.encrypt and shlex.quote(str(logs)) != str(logs):
        raise InputError(f"cluster.encrypt needs a cluster.log_folder with a plain path: {logs}")
    logs.mkdir(parents=True, exist_ok=True)
    try:
        cluster = cluster_class(
            **job_options(settings),
            scheduler_options=dashboard,
            security=settings.encrypt or None,
            shared_temp_directory=str(logs),
            silence_logs=logging.CRITICAL,
        )
    except (ValueError, ImportError) as error:
        raise InputError(f"cluster={settings.kind}: {error}") from None
    with cluster:
        jobs = _job_count(settings, workers)
        try:
            cluster.scale(jobs=1)
            cluster.sync(cluster._correct_state)
        except RuntimeError as error:
            raise InputError(f"{submit} refused the workers' job. {error}") from None
        least = 1 if settings.adaptive else jobs
        cluster.adapt(minimum_jobs=least, maximum_jobs=jobs, target_duration="100ms", wait_count=30)
        yield cluster


def _log_folder(settings: Batch) -> Path:
    return Path(settings.log_folder).expanduser().absolute()
