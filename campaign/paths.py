"""Paths as users write them."""

import os
import re
from pathlib import Path

from campaign.errors import InputError

_VARIABLE = re.compile(r"\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)\}", re.ASCII)


def absolute_path(text: str | Path) -> Path:
    """Expands `~`, `$NAME` and `${NAME}`, except where a file or folder really has that name."""
    path = Path()
    for part in Path(text).parts:
        if _VARIABLE.search(part) and not os.path.lexists(_from_home(path / part)):
            part = _expanded(part, text)
        # Past the first part, a value that starts with a slash must not replace what came before.
        path = path / part.lstrip("/\\") if path.parts else Path(part)
    return _from_home(path).resolve()


def _expanded(part: str, text: str | Path) -> str:
    def value(match: re.Match[str]) -> str:
        name = match[1] or match[2]
        if not os.environ.get(name):
            raise InputError(f"{text}: the environment variable {name} is not set")
        return os.environ[name]

    return _VARIABLE.sub(value, part)


def _from_home(path: Path) -> Path:
    try:
        return path.expanduser()
    except RuntimeError:  # ~name, and no such user
        return path
