"""Tells whether two processes run the same release of the package."""

import hashlib
from functools import cache
from pathlib import Path

import campaign


@cache
def fingerprint() -> str:
    """The version and a hash of the sources, which covers the model revision and local edits."""
    digest = hashlib.sha256()
    for source in sorted(Path(campaign.__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{campaign.__version__} (sources {digest.hexdigest()[:10]})"
