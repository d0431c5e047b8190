"""Stands in for calls whose own modules are about to gain them."""

import inspect
from typing import Any

from campaign.commands.steps import provenance, recomputation
from campaign.engine.store import writer

is_writable = getattr(writer, "is_writable", lambda path: True)
adopt = getattr(provenance, "adopt", lambda store: None)
stamped = getattr(
    provenance,
    "stamped",
    lambda store, study: store.attributes | {"config": study.model_dump_json()},
)


def taken(function: Any, **keywords: Any) -> dict[str, Any]:
    return {k: v for k, v in keywords.items() if k in inspect.signature(function).parameters}


def recompute(*arguments: Any, points: Any) -> Any:
    return recomputation.recompute(*arguments, **taken(recomputation.recompute, points=points))
