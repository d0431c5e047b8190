"""The `campaign` process: its signals, its streams and its exit status."""

import errno
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any

from campaign.cli import streams
from campaign.cli.commands import app
from campaign.errors import CampaignError, InputError
from campaign.process import ONE_THREAD, collect_rarely

_STOP_SIGNALS = [s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGBREAK")]
_BAD_PATH = (errno.EACCES, errno.ENAMETOOLONG, errno.ENOTDIR, errno.ELOOP, errno.EROFS)


def _interrupt(*_: Any) -> None:
    """A second signal ends the process at once, which is as safe for the store as the first."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: os._exit(130))
    with suppress(OSError):  # Ctrl-C also ends a `tee` that was reading
        os.write(2, b"\nInterrupted. What is finished is kept, and the same command goes on.\n")
    raise KeyboardInterrupt


def main() -> None:
    os.environ.update(ONE_THREAD)
    collect_rarely()
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
    streams.harden()
    try:
        app(prog_name="campaign")
    except CampaignError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if error.errno not in _BAD_PATH or "replay" in sys.argv[1:2]:  # replay keeps its traceback
            raise
        print(f"Error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
