"""The process that computes shards for one worker thread. It may crash or hang; the worker lives.

It reads a pickled job and then shards from standard input, and answers each on standard output.
Its arguments are the worker's process id and a file, where it keeps the column that it is on and
any last traceback.
"""

import faulthandler
import gc
import os
import pickle
import sys
import threading
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import psutil

from campaign.engine.clusters import time_limits
from campaign.engine.clusters.supervisor import COLUMN_WIDTH, kill_family
from campaign.engine.shards import compute
from campaign.errors import InputError
from campaign.process import collect_rarely, one_thread


def main(worker: int, notes: Path) -> None:
    collect_rarely()
    threading.Thread(target=_die_with, args=(worker,), daemon=True).start()
    requests, answers = _take_standard_streams()
    columns, last_words = notes.open("r+b", buffering=0), notes.open("ab")
    with suppress(OSError):  # Windows keeps an open file, and leaves it to the worker
        notes.unlink()
    _report_crashes(last_words)
    noted = -1

    def answer(value: Any) -> None:
        with suppress(OSError):  # the worker has died, so its requests end too
            pickle.dump(value, answers)
            answers.flush()

    def watch(column: int) -> None:
        nonlocal noted
        if column != noted:
            columns.seek(0)
            columns.write(b"%*d" % (COLUMN_WIDTH, noted := column))
        restart_clock(column)

    try:
        job = pickle.load(requests)
        job.model.prepare()
    except Exception as error:
        answer(str(error) if isinstance(error, InputError) else traceback.format_exc())
        return
    with one_thread():
        answer(None)
        gc.freeze()
        while requests.peek(1):
            shard, fatal = pickle.load(requests)
            with time_limits.fatal(job.time_limit_s, last_words.fileno()) as restart_clock:
                result = compute(job, pickle.loads(shard), watch, fatal)
            answer(pickle.dumps(result))
            gc.collect()  # a cycle in a user's scheme may hold large arrays


def _take_standard_streams() -> tuple[Any, BinaryIO]:
    """Whatever the model reads or prints stays out of the requests and the answers."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    if hasattr(os, "register_at_fork"):  # a fork must not keep the answers open after our death
        os.register_at_fork(after_in_child=lambda: os.dup2(2, answers.fileno()))
    return requests, answers


def _report_crashes(file: BinaryIO) -> None:
    faulthandler.enable(file, all_threads=False)
    if sys.platform == "win32":
        import msvcrt

        msvcrt.SetErrorMode(msvcrt.SEM_NOGPFAULTERRORBOX)  # a dialog would wait for a click


def _die_with(worker: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(worker)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    kill_family(os.getpid())


if __name__ == "__main__":
    main(int(sys.argv[1]), Path(sys.argv[2]))
    kill_family(os.getpid())
