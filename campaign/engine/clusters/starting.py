"""Starts, or connects to, the place where a job runs."""

import json
import logging
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from campaign.engine.clusters.executor import Executor, SerialExecutor
from campaign.engine.clusters.settings import Batch, Cluster, Local, Remote, Serial
from campaign.engine.shards import Job
from campaign.errors import InputError
from campaign.paths import absolute_path
from campaign.process import usable_cores

if TYPE_CHECKING:
    from distributed import Client

_DASHBOARD_PORT = 8787
# At their usual rates, Dask's monitors take a twentieth of a core from a laptop's workers.
_CALM = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "10s",
}


@contextmanager
def executor_for(
    job: Job,
    settings: Cluster,
    workers: int | None,
    say: Callable[[str], None],
    client: "Client | None" = None,
) -> Iterator[Executor]:
    """An executor whose workers have been checked. A given `client` is used, and left open."""
    if client is None and isinstance(settings, Serial):
        yield SerialExecutor(job)
        return
    from distributed import Client

    from campaign.engine.clusters.dask_executor import DaskExecutor

    options: dict[str, Any] = {}
    with ExitStack() as stack:
        if client is not None:
            link = client.dashboard_link
        elif isinstance(settings, Remote):
            client = stack.enter_context(_connect(settings))
            link, options["patience_s"] = client.dashboard_link, settings.wait_s
        else:
            assert not isinstance(settings, Serial)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", r"Port \d+ is already in use")
                if isinstance(settings, Local):
                    cluster = stack.enter_context(_local_cluster(settings, workers))
                else:
                    from campaign.engine.clusters import batch

                    starting = batch.start(settings, workers, _dashboard(settings), say)
                    cluster, options = stack.enter_context(starting)
                    options["patience_s"] = settings.wait_s
            # The scheduler is in this process, and need not relay the results to it.
            client = Client(cluster, set_as_default=False, direct_to_workers=True)
            stack.enter_context(client)
            port = cluster.scheduler.http_server.port
            link = f"http://127.0.0.1:{port}/status" * settings.dashboard
        if link:
            say(f"Dashboard: {link}")
        executor = stack.enter_context(closing(DaskExecutor(client, job, say, **options)))
        executor.check_workers()
        yield executor


def _dashboard(settings: Local | Batch) -> dict[str, Any]:
    """Dask serves HTTP even without its dashboard, so the address is always set."""
    port = _DASHBOARD_PORT if settings.dashboard else 0
    return {"dashboard": settings.dashboard, "dashboard_address": f"127.0.0.1:{port}"}


def _local_cluster(settings: Local, workers: int | None) -> Any:
    """Dask's workers live in this process and only watch over the children that compute.

    So no scheduler port is open, and a script needs no main guard.
    """
    import dask.config
    from distributed import LocalCluster
    from distributed.comm.inproc import global_manager

    # In-process addresses hold an IP as a mere label, which Dask finds by routing to the internet.
    global_manager._ip = global_manager._ip or "127.0.0.1"
    with dask.config.set(_CALM):
        return LocalCluster(
            n_workers=workers or usable_cores(),
            threads_per_worker=1,
            processes=False,
            memory_limit=None,
            scheduler_kwargs=_dashboard(settings),
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        )


def _connect(settings: Remote) -> "Client":
    from distributed import Client, Security

    def path(file: str | None) -> str | None:
        return file and str(absolute_path(file))

    security = None
    if settings.tls_ca_file:
        security = Security(
            tls_ca_file=path(settings.tls_ca_file),
            tls_client_cert=path(settings.tls_cert),
            tls_client_key=path(settings.tls_key),
            require_encryption=True,
        )
    try:
        return Client(
            settings.address or _address_in(Path(str(path(settings.scheduler_file))), settings),
            security=security,
            timeout=settings.connect_timeout_s,
            set_as_default=False,
        )
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(
            f"cannot connect to the Dask scheduler at "
            f"{settings.address or settings.scheduler_file}: {error}. Check that it runs, the "
            "address and port, and the TLS options."
        ) from None


def _address_in(file: Path, settings: Remote) -> str:
    """Dask would wait for a scheduler file for ever."""
    deadline = time.monotonic() + settings.connect_timeout_s
    while True:
        try:
            return json.loads(file.read_bytes())["address"]
        except (OSError, ValueError, KeyError):
            if time.monotonic() > deadline:
                raise OSError("the scheduler file is absent or holds no address") from None
            time.sleep(0.2)
