"""What a store records of the software that made it."""

import json
import platform
import subprocess
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

import campaign
from campaign import corrections
from campaign.config.loading import Execution
from campaign.config.study import Study
from campaign.engine.store.files import LOG_FOLDER, append_record, read_records
from campaign.engine.store.reader import Store
from campaign.engine.store.writer import Writer
from campaign.errors import InputError

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "scs", "mosek", "distributed", "zarr")


def store_attributes(study: Study) -> dict[str, Any]:
    attributes = {
        "config": study.model_dump_json(),
        **corrections.stamp(),
        "versions": json.dumps(versions()),
    }
    return attributes | ({"git_commit": commit} if (commit := git_commit()) else {})


def stamped(store: Store, study: Study) -> dict[str, Any]:
    """The attributes of a store that has passed `check_revision`, and is to hold `study`."""
    return store.attributes | corrections.stamp() | {"config": study.model_dump_json()}


def adopt(store: Writer) -> None:
    """Record that no correction touches a store, before it gets numbers that one would."""
    if corrections.lacking(store.attributes):
        store.commit(store.layout, store.attributes | corrections.stamp())


def obstacle(store: Store) -> str | None:
    """Why this release would not compute the numbers that the store holds, if it would not."""
    if reason := corrections.foreign(store.attributes):
        return f"the store holds another model ({reason})"
    if not corrections.may_touch(store.attributes):
        return None
    from campaign.engine.store.view import lazy_dataset  # xarray loads slowly

    try:
        found = corrections.touching(lazy_dataset(store))
    except (RuntimeError, ValueError):  # a damaged chunk cannot clear the store
        found = corrections.touching(lazy_dataset(store)[[]])
    names = "; ".join(map(str, found))
    return f"the store holds numbers from before the correction {names}" if found else None


def check_revision(store: Store) -> None:
    if reason := obstacle(store):
        raise InputError(
            f"{reason}. They can be read, but not added to or recomputed by this release. "
            "To compute them anew, choose another `out`."
        )


def versions() -> dict[str, str]:
    found = {"campaign": campaign.__version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def git_commit() -> str | None:
    """Of the checkout that the package runs from, or of the git URL it was installed from."""
    checkout = Path(campaign.__file__).parents[1]
    with suppress(OSError, subprocess.SubprocessError, ImportError, ValueError, KeyError):
        if (checkout / ".git").exists():
            describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
            answer = subprocess.run(describe, cwd=checkout, capture_output=True, check=True)
            return answer.stdout.decode().strip()
        origin = metadata.distribution("campaign").read_text("direct_url.json")
        return json.loads(origin or "")["vcs_info"]["commit_id"]
    return None


def log_run(store: Store, execution: Execution, *, here: bool) -> None:
    """`here`: this machine computes, so its arithmetic is known."""
    record = {
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "cluster": execution.cluster.kind,
        "versions": versions(),
        "git_commit": git_commit(),
        "processor": _processor() if here else None,
    }
    append_record(_log(store), record)


def runs(store: Store) -> list[dict[str, Any]]:
    return list(read_records(_log(store)))


def same_arithmetic(store: Store) -> bool:
    """Whether all was computed with these packages on this kind of processor, and so to the bit."""
    mine, logged = (versions(), _processor()), runs(store)
    return bool(logged) and all((run["versions"], run["processor"]) == mine for run in logged)


def _processor() -> str:
    from llvmlite.binding import get_host_cpu_name

    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    return " ".join([platform.system(), get_host_cpu_name(), *extensions])


def _log(store: Store) -> Path:
    return store.path / LOG_FOLDER / "runs.jsonl"
