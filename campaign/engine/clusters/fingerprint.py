"""Tells whether two processes run the same release of the package."""

import hashlib
import sys
from functools import cache
from pathlib import Path

import campaign


@cache
def fingerprint() -> str:
    """The version, a hash of the sources, which covers local edits, and Python's version.

    A job may hold bytecode, which another Python would crash on.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(campaign.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    return f"{campaign.__version__} (sources {digest.hexdigest()[:10]}, Python {python})"
