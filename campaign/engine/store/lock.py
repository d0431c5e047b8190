"""Keeps a second driver out of a store, also on a file system that has no locks."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from campaign.engine.store.files import LOG_FOLDER, read_document, remove_file
from campaign.errors import InputError


@contextmanager
def held(store: Path) -> Iterator[None]:
    """The system's lock goes with its process. Where there is none, a note says who writes."""
    (store / LOG_FOLDER).mkdir(exist_ok=True)
    lock = FileLock(store / LOG_FOLDER / "lock", fallback_to_soft=False)
    note, lack = store / LOG_FOLDER / "lock.json", None
    with ExitStack() as stack:
        try:
            stack.enter_context(lock.acquire(blocking=False))
        except Timeout:
            raise InputError(
                f"another driver is writing {store}; wait for it, or stop it"
            ) from None
        except OSError as error:
            if error.filename:  # the file could not be opened, whereas flock names none
                raise
            lack = error.strerror or f"error {error.errno}"
        if _is_stale(note, locked=not lack):
            remove_file(note)
        try:
            file = note.open("x", encoding="utf-8")
        except FileExistsError:
            raise InputError(_refusal(store, note, lack)) from None
        stack.callback(remove_file, note)
        with file:
            json.dump({"host": socket.gethostname(), "pid": os.getpid(), "locked": not lack}, file)
        yield


def _is_stale(note: Path, *, locked: bool) -> bool:
    holder = read_document(note)
    if locked and holder.get("locked", True):
        return True
    here, pid = holder.get("host") == socket.gethostname(), holder.get("pid")
    return here and isinstance(pid, int) and not psutil.pid_exists(pid)


def _refusal(store: Path, note: Path, lack: str | None) -> str:
    holder = read_document(note)
    who = f" (process {holder.get('pid')} on {holder.get('host')})" * bool(holder)
    cause = f"This file system has no locks ({lack})" if lack else "Its file system has no locks"
    return (
        f"another driver{who} may be writing {store}. {cause}, so a dead driver cannot be told "
        f"from a live one. Wait for it; or, if it has ended, delete {note}"
    )
