"""Writes the report and the exports of stores. A file appears whole or not at all."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from campaign.commands import open as opening
from campaign.commands.open import Opened
from campaign.commands.status import state_of
from campaign.commands.steps import provenance
from campaign.engine.store.files import PARTIAL, move
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import DamagedChunkError
from campaign.errors import CampaignError, InputError


def report(stores: opening.Stores, out: Path) -> None:
    from campaign.analysis.report import render

    def write(opened: Sequence[Opened], file: Path) -> None:
        runs = [run for one in opened if one.store for run in provenance.runs(one.store)]
        page = render(opening.joined(opened), _state(opened), runs)
        file.write_text(page, encoding="utf-8")

    _publish(stores, out, write)


def export(stores: opening.Stores, out: Path) -> None:
    from campaign.analysis.export import exporter

    write = exporter(out)
    _publish(stores, out, lambda opened, file: write(opening.joined(opened), file))


def _state(opened: Sequence[Opened]) -> dict[str, Any] | None:
    """Of all the stores together. A saved dataset has only what the report counts in it."""
    states = [state_of(one.store, one.damaged) for one in opened if one.store]
    if len(states) < len(opened):
        return None
    counted = ["total", *(status.name.lower() for status in Status)]
    return (
        {"store": ", ".join(state["store"] for state in states)}
        | {key: sum(state[key] for state in states) for key in counted}
        | {key: [x for state in states for x in state[key]] for key in ("damaged", "failures")}
    )


def _publish(
    stores: opening.Stores, out: Path, write: Callable[[Sequence[Opened], Path], None]
) -> None:
    opened = opening.each_of(stores)
    if out.is_dir() or any(out.is_relative_to(one.path) for one in opened):
        raise InputError(f"--out {out}: expected a file outside the store")
    draft = out.with_name(out.name + PARTIAL)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        draft.touch()
    except OSError as error:
        raise InputError(f"--out {out}: {error.strerror}") from None
    try:
        write(opened, draft)
        move(draft, out)
    except (RuntimeError, ValueError):
        for store in (one.store for one in opened if one.store):
            if damage := store.damage(thorough=True):
                file = next(iter(damage.values()))[0]
                raise DamagedChunkError(f"{file} is damaged; `campaign rerun` repairs it") from None
        raise
    finally:
        draft.unlink(missing_ok=True)
    if any(one.damaged for one in opened):
        raise CampaignError(f"wrote {out}, but from a damaged store; `campaign rerun` repairs it")
