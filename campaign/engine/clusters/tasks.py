"""What the driver calls on a Dask worker. `token` names one run of one driver."""

import threading
import time
from typing import Any

from distributed import Status, get_worker

from campaign.engine.clusters.fingerprint import fingerprint
from campaign.engine.clusters.supervisor import Dismissed, Supervisor
from campaign.errors import InputError

_IDLE_LIMIT_S = 300  # a driver that was killed cannot dismiss its children

_supervisors: dict[tuple[str, str], Supervisor] = {}  # local workers share a process


def admit(token: str, expected: str, job: bytes) -> str | None:
    """Keep the job and prove that this worker can do it, or say why it cannot."""
    if fingerprint() != expected:
        return f"it runs campaign version {fingerprint()}, and the driver {expected}"
    worker, fresh = get_worker(), Supervisor(job)
    if _supervisors.setdefault((token, worker.address), fresh) is fresh:
        threading.Thread(target=_close_when_unwanted, args=(token, worker), daemon=True).start()
    answer = compute(token, None)[1]
    return answer if isinstance(answer, str) else None


def compute(token: str, shard: bytes | None) -> tuple[str, bytes | str | None]:
    """This worker's address, and a pickled result, a refusal, or None if it lacks the job."""
    address = get_worker().address
    supervisor = _supervisors.get((token, address))
    try:
        return address, supervisor.run(shard) if supervisor else None
    except Dismissed:
        return address, None
    except Exception as error:
        return address, str(error) if isinstance(error, InputError) else repr(error)


def dismiss(token: str) -> None:
    """End a run's children, the busy ones too."""
    for (owner, _), supervisor in list(_supervisors.items()):
        if owner == token:
            supervisor.close()


def _close_when_unwanted(token: str, worker: Any) -> None:
    """A worker that closes would otherwise wait for its threads, and they for their children."""
    supervisor = _supervisors[token, worker.address]
    while not (
        supervisor.closed
        or supervisor.idle_s > _IDLE_LIMIT_S
        or worker.status in (Status.closing, Status.closed, Status.failed)
    ):
        time.sleep(0.5)
    del _supervisors[token, worker.address]
    supervisor.close()
