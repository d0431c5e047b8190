"""Standard streams that no reader can break: one that leaves, or one that lacks our symbols."""

import codecs
import errno
import io
import os
import sys
import unicodedata
from typing import Any, TextIO

_PLAIN = {"→": "->", "×": "x", "−": "-", "–": "-", "…": "...", "±": "+/-", "≥": ">=", "≤": "<="}
_READER_LEFT = (errno.EPIPE, errno.EINVAL)  # the second is Windows's word for it


def harden() -> None:
    codecs.register_error("campaign.plain", _spelt_plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="campaign.plain")
    sys.stdout, sys.stderr = _Forgiving(sys.stdout), _Forgiving(sys.stderr)


class _Forgiving:
    """After a reader such as `head` has left, the command runs on to its own exit status."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            return self._stream.write(text)
        except OSError as error:
            self._fall_silent(error)
            return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._fall_silent(error)

    def _fall_silent(self, error: OSError) -> None:
        if error.errno not in _READER_LEFT:
            raise error
        os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


def _spelt_plainly(error: UnicodeError) -> tuple[str, int]:
    """A lost minus sign or Greek letter would change the meaning, so each has a spelling."""
    assert isinstance(error, UnicodeEncodeError)
    symbol = error.object[error.start]
    name = unicodedata.name(symbol, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower(), error.start + 1
    bare = unicodedata.normalize("NFKD", symbol).encode("ascii", "ignore").decode()
    return _PLAIN.get(symbol) or bare or "?", error.start + 1
