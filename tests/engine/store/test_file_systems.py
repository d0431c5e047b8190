"""Windows' rules for open files, and file systems without locks."""

import collections
import errno
import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from campaign import CampaignError, InputError
from campaign.engine.grid import Grid
from campaign.engine.store import files, writer
from campaign.engine.store.layout import Layout
from tests.engine.toy import VARIABLES, fill
from tests.support import assert_same_bits


def layout(*values):
    return Layout(Grid({"a": values}, {"b": 3}), 3, ("x",), {}, VARIABLES).chunked()


def grown(path):
    writer.create(path, layout(1), {})
    with writer.locked(path) as store:
        fill(store)
        store.extend(layout(1, 2), {})
        fill(store)
    return path


def test_the_writer_waits_for_readers_and_renames_onto_no_folder(tmp_path, out, monkeypatch):
    expected, tries = grown(tmp_path / "expected"), collections.Counter()

    def as_on_windows(action, which):
        def act(*paths, **options):
            target = Path(paths[which])
            tries[action] += target.exists()
            if target.is_dir() or (target.exists() and tries[action] % 3):
                raise PermissionError(errno.EACCES, "Access is denied")
            return action(*paths, **options)

        return act

    out.mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(files.time, "sleep", lambda seconds: None)
        patch.setattr(os, "replace", as_on_windows(os.replace, 1))
        patch.setattr(Path, "unlink", as_on_windows(Path.unlink, 0))
        grown(out)
    assert min(tries.values()) > 10
    assert_same_bits(out, expected)


def test_a_file_that_stays_open_ends_the_run_with_its_name(tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(files.time, "sleep", lambda seconds: None)
    monkeypatch.setattr(os, "replace", denied)
    with pytest.raises(CampaignError, match=r"held is denied: another program"):
        files.replace_file(tmp_path / "held", b"")


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS, 524])
def lockless(request, out, monkeypatch):
    """A store that was once written with a lock, on a file system that now refuses any."""

    def refuse(*_):
        raise OSError(request.param, os.strerror(request.param))

    fcntl = pytest.importorskip("fcntl")
    grown(out)
    monkeypatch.setattr(fcntl, "flock", refuse)
    return out


def leave_note(store, host, pid, locked):
    note = store / "campaign_log/lock.json"
    note.write_bytes(json.dumps({"host": host, "pid": pid, "locked": locked}).encode())
    return note


def enter(store):
    with writer.locked(store):
        pass


def test_without_locks_one_driver_writes_and_a_second_is_refused(lockless):
    with writer.locked(lockless), pytest.raises(InputError, match=f"process {os.getpid()} on"):
        enter(lockless)
    enter(lockless)


def test_without_locks_a_driver_on_another_host_is_named_with_the_way_on(lockless):
    note = leave_note(lockless, "node7", 1, locked=False)
    with pytest.raises(InputError, match=r"node7.*has no locks \(.+\).*delete .*lock\.json"):
        enter(lockless)
    note.unlink()
    enter(lockless)


def test_a_dead_driver_blocks_nobody_where_that_can_be_told(out):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        grown(out)
    for holder in ((socket.gethostname(), ended.pid, False), ("node7", 1, True)):
        leave_note(out, *holder)
        enter(out)
    leave_note(out, "node7", 1, locked=False)
    with pytest.raises(InputError, match="node7"):
        enter(out)
