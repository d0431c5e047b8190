"""Writes a store's report and its exports. A file appears whole or not at all."""

from collections.abc import Callable
from pathlib import Path

from campaign.commands import open as opening
from campaign.commands import status as state
from campaign.commands.steps import provenance
from campaign.engine.store.files import PARTIAL
from campaign.engine.store.reader import DamagedChunkError, Store
from campaign.errors import CampaignError, InputError


def report(path: Path, out: Path) -> None:
    from campaign.analysis.report import render

    def write(file: Path) -> None:
        page = render(opening.open(path), state.status(path), provenance.runs(Store(path)))
        file.write_text(page, encoding="utf-8")

    _publish(path, out, write)


def export(path: Path, out: Path) -> None:
    from campaign.analysis.export import exporter

    write = exporter(out)
    _publish(path, out, lambda file: write(opening.open(path), file))


def _publish(path: Path, out: Path, write: Callable[[Path], None]) -> None:
    store = Store(path)
    if out.is_dir() or out.is_relative_to(path):
        raise InputError(f"--out {out}: expected a file outside the store")
    draft = out.with_name(out.name + PARTIAL)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None
    try:
        write(draft)
        draft.replace(out)
    except (RuntimeError, ValueError):
        if damage := store.damage(thorough=True):
            file = next(iter(damage.values()))[0]
            raise DamagedChunkError(f"{file} is damaged; `campaign rerun` repairs it") from None
        raise
    finally:
        draft.unlink(missing_ok=True)
    if store.damaged_files(store.damage()):
        raise CampaignError(f"wrote {out}, but from a damaged store; `campaign rerun` repairs it")
