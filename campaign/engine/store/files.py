"""File operations that leave either the old content or the new, whenever the process dies."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

PARTIAL = ".partial"


def replace_file(path: str | Path, data: bytes, *, durable: bool = False) -> None:
    """`durable` waits for the disk, so that the content also outlives a power cut."""
    partial = f"{path}{PARTIAL}"
    with open(partial, "wb") as file:  # noqa: PTH123 (the driver's hot path)
        file.write(data)
        if durable:
            file.flush()
            os.fsync(file.fileno())
    os.replace(partial, path)  # noqa: PTH105


def append_record(path: Path, record: Any) -> None:
    # The newline comes first, so that a line torn by a crash does not spoil the next.
    with path.open("a", encoding="utf-8") as file:
        file.write("\n" + json.dumps(record))


def read_records(path: Path) -> Iterator[Any]:
    if path.exists():
        with path.open(encoding="utf-8", errors="replace") as file:
            for line in file:
                try:
                    yield json.loads(line)
                except ValueError:
                    continue
