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
from campaign.config.loading import Execution
from campaign.config.study import Study
from campaign.engine.store.files import append_record, read_records
from campaign.engine.store.reader import LOG_FOLDER, Store
from campaign.errors import InputError
from campaign.model import MODEL_REVISION

_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "scs", "mosek", "distributed", "zarr")


def store_attributes(study: Study) -> dict[str, Any]:
    attributes = {
        "config": study.model_dump_json(),
        "model_revision": MODEL_REVISION,
        "versions": json.dumps(versions()),
    }
    return attributes | ({"git_commit": commit} if (commit := git_commit()) else {})


def check_revision(store: Store) -> None:
    if (revision := store.attributes.get("model_revision")) != MODEL_REVISION:
        raise InputError(
            f"the store holds another model_revision: {revision} in the store, {MODEL_REVISION} "
            "now. Its numbers can be read, but not added to or recomputed by this release."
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
