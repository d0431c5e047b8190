import io
import os
import subprocess
import sys

import pytest

from campaign.cli import streams
from tests.support import COMMAND


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_reader_that_has_left_changes_neither_the_status_nor_the_errors(swept, unbuffered):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing) as gone:
        finished = subprocess.run(
            [*COMMAND, "--help"] if unbuffered else [*COMMAND, "status", swept],
            stdout=gone,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
    assert (finished.returncode, finished.stderr) == (0, b"")


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("ascii", "tau_s x 2 -> -83 dB, cafe ?"),
        ("cp1252", "tau_s × 2 -> -83 dB, café ?"),
        ("utf-8", "τ_s × 2 → −83 dB, café 雨"),
    ],
)
def test_a_console_that_lacks_a_symbol_gets_its_spelling(monkeypatch, encoding, shown):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    streams.harden()
    print("τ_s × 2 → −83 dB, café 雨", end="", flush=True)
    assert console.buffer.getvalue().decode(encoding) == shown
