"""File operations that leave either the old content or the new, whenever the process dies."""

import json
import os
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from campaign.errors import CampaignError

Result = TypeVar("Result")

LOG_FOLDER = "campaign_log"
PARTIAL = ".partial"
_PATIENCE_S = 30.0


def replace_file(path: str | Path, data: bytes, *, durable: bool = False) -> None:
    """`durable` waits for the disk, so that the content also outlives a power cut."""
    partial = f"{path}{PARTIAL}"
    with open(partial, "wb", buffering=0) as file:  # noqa: PTH123 (the driver's hot path)
        while data:
            data = data[file.write(data) :]
        if durable:
            os.fsync(file.fileno())
    move(partial, path)


def update_file(path: Path, data: bytes, *, durable: bool = False) -> None:
    """Write only if the content differs."""
    if not path.exists() or read_file(path) != data:
        replace_file(path, data, durable=durable)


def move(source: str | Path, target: str | Path) -> None:
    _patiently(lambda: os.replace(source, target), target, os.W_OK)  # noqa: PTH105


def remove_file(path: str | Path) -> None:
    _patiently(lambda: Path(path).unlink(missing_ok=True), path, os.W_OK)


def read_file(path: str | Path) -> bytes:
    def read() -> bytes:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123
            return file.readall()

    return _patiently(read, path, os.R_OK)


def _patiently(action: Callable[[], Result], path: str | Path, right: int) -> Result:
    """Windows denies access to a file while another process reads, scans or replaces it."""
    waited = 0.0
    while True:
        try:
            return action()
        except PermissionError:
            if not os.access(path if right == os.R_OK else Path(path).parent, right):
                raise
            if waited > _PATIENCE_S:
                raise CampaignError(
                    f"access to {path} is denied: another program may hold it open. What is "
                    "finished is kept; close that program, and the same command goes on."
                ) from None
        pause = min(0.001 + waited, 0.25)
        time.sleep(pause)
        waited += pause


def read_document(path: Path) -> dict[str, Any]:
    """A file's JSON object, which is empty if the file is absent or holds anything else."""
    try:
        document = json.loads(read_file(path))
    except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def append_record(path: Path, record: Any) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(as_line(record))


def as_line(record: Any) -> str:
    """The newline comes first, so that a line torn by a crash does not spoil the next."""
    return "\n" + json.dumps(record)


def read_records(path: Path) -> Iterator[Any]:
    if path.exists():
        with path.open(encoding="utf-8", errors="replace") as file:
            for line in file:
                try:
                    yield json.loads(line)
                except ValueError:
                    continue
