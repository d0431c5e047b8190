"""Paths as users write them."""

from pathlib import Path


def absolute_path(text: str | Path) -> Path:
    try:
        return Path(text).expanduser().resolve()
    except RuntimeError:  # ~name, and no such user
        return Path(text).resolve()
