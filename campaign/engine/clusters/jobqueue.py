"""dask-jobqueue's clusters, imported without its side effect.

Release 0.9 installs a SIGINT handler as it loads. Ctrl-C would then exit with status 0, and outside
the main thread the import itself would fail.
"""

import signal
import sys
from typing import Any

_install = signal.signal


def _install_unless_jobqueue_asks(number: Any, handler: Any) -> Any:
    asker = sys._getframe(1).f_globals["__name__"]
    return None if asker.startswith("dask_jobqueue") else _install(number, handler)


signal.signal = _install_unless_jobqueue_asks  # type: ignore[assignment]
try:
    from dask_jobqueue import PBSCluster, SLURMCluster
finally:
    signal.signal = _install

CLUSTERS: dict[str, Any] = {"slurm": SLURMCluster, "pbs": PBSCluster}
