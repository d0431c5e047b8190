"""The process that computes shards for one worker thread. It may crash or hang; the worker lives.

It reads a pickled job and then shards from standard input, and answers each on standard output.
Its argument is an open file, where it keeps the column that it is on and any last traceback.
"""

import faulthandler
import gc
import os
import pickle
import select
import signal
import sys
import threading
import time
import traceback
from typing import Any

from campaign.engine.shards import compute
from campaign.errors import InputError
from campaign.process import collect_rarely, one_thread

COLUMN_WIDTH = 12
_IDLE_LIMIT_S = 300  # a driver that was killed cannot dismiss its children


def main() -> None:
    collect_rarely()
    notes, noted = int(sys.argv[1]), -1
    requests, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever the model prints stays out of the answers
    # A process that the model forks must not keep the answers open after this one has died.
    os.register_at_fork(after_in_child=lambda: os.dup2(2, answers.fileno()))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    os.lseek(notes, COLUMN_WIDTH, os.SEEK_SET)
    faulthandler.enable(notes, all_threads=False)
    # The alarm then ends the process as usual, even inside compiled code.
    faulthandler.register(signal.SIGALRM, notes, all_threads=False, chain=True)
    threading.Thread(target=_die_with_parent, args=(os.getppid(),), daemon=True).start()

    def answer(value: Any) -> None:
        pickle.dump(value, answers)
        answers.flush()

    def watch(column: int) -> None:
        nonlocal noted
        if column != noted:
            os.pwrite(notes, b"%*d" % (COLUMN_WIDTH, noted := column), 0)
        signal.setitimer(signal.ITIMER_REAL, (job.time_limit_s or 0) if column >= 0 else 0)

    try:
        job = pickle.load(requests)
        job.model.prepare()
    except Exception as error:
        answer(str(error) if isinstance(error, InputError) else traceback.format_exc())
        return
    with one_thread():
        answer(None)
        gc.freeze()
        while select.select([requests], [], [], _IDLE_LIMIT_S)[0] and requests.peek(1):
            shard, fatal = pickle.load(requests)
            answer(compute(job, shard, watch, fatal))
            gc.collect()  # a cycle in a user's scheme may hold large arrays


def _die_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    main()
