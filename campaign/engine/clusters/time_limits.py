"""Two ways to hold a realization to `time_limit_s`: by an exception, or by ending the process.

Each gives a `Watch`, which is told the column before every realization, and −1 between seeds.
"""

import ctypes
import faulthandler
import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

Watch = Callable[[int], Any]

TOO_LONG = "a realization ran for longer than time_limit_s"
_SLACK = 0.05  # the share of the limit by which a realization may overrun it
_BETWEEN_SEEDS_S = 5.0


class TimeLimitError(BaseException):
    """Not an Exception, so that the model's own handlers let it through."""

    def __init__(self) -> None:
        super().__init__(TOO_LONG)


def interrupting(seconds: float | None) -> AbstractContextManager[Watch]:
    """Raises TimeLimitError in this thread, as soon as it runs Python code."""
    if not seconds:
        return nullcontext(lambda column: None)
    if hasattr(signal, "setitimer") and threading.current_thread() is threading.main_thread():
        return _alarm(seconds)
    return _watchdog(seconds)


@contextmanager
def fatal(seconds: float | None, notes: int) -> Iterator[Watch]:
    """Ends the process, even inside compiled code, with a traceback in the open file `notes`."""
    deadline = -math.inf

    def watch(column: int) -> None:
        # Setting the timer starts a thread, so one setting serves many quick realizations.
        nonlocal deadline
        left = deadline - time.monotonic()
        if column >= 0 and seconds and left < seconds:
            deadline = time.monotonic() + seconds * (1 + _SLACK)
            faulthandler.dump_traceback_later(seconds * (1 + _SLACK), exit=True, file=notes)
        elif column < 0 and left < _BETWEEN_SEEDS_S:
            deadline = -math.inf
            faulthandler.cancel_dump_traceback_later()

    try:
        yield watch
    finally:
        faulthandler.cancel_dump_traceback_later()


@contextmanager
def _alarm(seconds: float) -> Iterator[Watch]:
    """A signal also wakes a call that sleeps or waits, but only in a POSIX main thread."""
    if sys.platform == "win32":
        raise NotImplementedError

    def ring(*_: Any) -> None:
        raise TimeLimitError

    before = signal.signal(signal.SIGALRM, ring)
    try:
        yield lambda column: signal.setitimer(signal.ITIMER_REAL, seconds if column >= 0 else 0)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


@contextmanager
def _watchdog(seconds: float) -> Iterator[Watch]:
    thread, over = ctypes.c_ulong(threading.get_ident()), threading.Event()
    deadline = math.inf

    def watch(column: int) -> None:
        nonlocal deadline
        deadline = time.monotonic() + seconds if column >= 0 else math.inf

    def guard() -> None:
        while not over.wait(seconds * _SLACK):
            if time.monotonic() > deadline:
                watch(-1)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(TimeLimitError))

    threading.Thread(target=guard, daemon=True).start()
    try:
        yield watch
    finally:
        watch(-1)
        over.set()
