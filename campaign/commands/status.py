"""A store's state: counts, damage, and failures with the commands that replay them."""

import shlex
from pathlib import Path
from typing import Any

from campaign.config.overrides import spelled
from campaign.engine.store import failures
from campaign.engine.store.layout import Status
from campaign.engine.store.reader import Store

_SEEDS_LISTED = 1000


def status(path: Path) -> dict[str, Any]:
    store = Store(path)
    return state_of(store, store.damaged_files(store.damage()))


def state_of(store: Store, damaged: list[str]) -> dict[str, Any]:
    counts = store.counts()
    return {
        "store": str(store.path),
        "total": sum(counts.values()),
        **{state.name.lower(): counts[state] for state in Status},
        "damaged": damaged,
        "failures": [
            {
                "cause": group.cause,
                "message": group.message,
                "count": group.realizations,
                "seeds": group.seeds[:_SEEDS_LISTED],
                "replay": shlex.join(
                    ["campaign", "replay", str(store.path), "--seed", str(group.first_seed)]
                    + [f"{name}={spelled(value)}" for name, value in group.first_point.items()]
                ),
                "traceback": group.traceback,
            }
            for group in failures.grouped(store)
        ],
    }
