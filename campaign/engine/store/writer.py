"""The one writer of a store. The root `zarr.json` alone says what the store is."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from campaign.engine.shards import ShardResult
from campaign.engine.store import failures, zarr_format
from campaign.engine.store.files import PARTIAL, replace_file
from campaign.engine.store.layout import (
    OUTDATED,
    STATUS,
    STOP_REASON,
    Chunk,
    Layout,
    Status,
    StopReason,
    Variable,
)
from campaign.engine.store.reader import LOG_FOLDER, DamagedChunkError, Store
from campaign.engine.store.rebuild import copy_into, is_orphan
from campaign.errors import CampaignError, InputError


def is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def check_creatable(path: Path) -> None:
    if path == Path.cwd():
        raise InputError("out: name a folder for the store, and not the working folder itself")
    nearest = next(parent for parent in path.parents if parent.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"out: cannot create {path}, since {nearest} is not a writable folder")


def create(path: Path, layout: Layout, attributes: Mapping[str, Any]) -> None:
    """Build an empty store beside `path` and move it there, so that no half of one is seen."""
    draft = path.with_name(f".{path.name}.{os.getpid()}{PARTIAL}")
    document = zarr_format.root_document(layout, attributes)
    try:
        (draft / LOG_FOLDER).mkdir(parents=True, exist_ok=True)
        group = {"zarr_format": 3, "node_type": "group"}
        replace_file(draft / LOG_FOLDER / "zarr.json", json.dumps(group).encode())
        _write_labels(draft, layout, document)
        _write_array_documents(draft, document)
        replace_file(draft / "zarr.json", json.dumps(document).encode(), durable=True)
        try:
            draft.rename(path)
        except OSError as error:
            raise InputError(f"out: cannot create {path}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def locked(path: Path) -> Iterator["Writer"]:
    """The system drops the lock with its process, so a dead driver blocks nobody."""
    store = Writer(path)
    (path / LOG_FOLDER).mkdir(exist_ok=True)
    lock = FileLock(path / LOG_FOLDER / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"another driver is writing {path}; wait for it, or stop it") from None
    try:
        store.reload()
        yield store
    finally:
        lock.release()


class Writer(Store):
    def write(self, result: ShardResult) -> None:
        """Failures first, then data, then markers, and `status` last."""
        self.gain(result.gained)
        chunk, layout = result.chunk, self.layout
        fresh = not self.has(STATUS, chunk)
        status = self.read(STATUS, chunk)
        if fresh:  # so that data without a status file always means a lost file
            self.put(STATUS, chunk, status)
        failures.log(self, result.failures)
        for variable in layout.stored if result.encoded else ():
            if fresh and variable.name in result.encoded:
                replace_file(self.file(variable, chunk), result.encoded[variable.name])
                continue
            merged = self.read(variable, chunk)
            if variable.name != OUTDATED.name:
                mask, new = result.unpacked(layout, variable)
                merged[mask] = new
            self.put(variable, chunk, merged)
        if result.encoded and OUTDATED.name in layout.named:
            outdated = self.read(OUTDATED, chunk)
            outdated[(result.written | ~self.finished_parts(chunk)).all(axis=2)] = 0
            self.put(OUTDATED, chunk, outdated)
        status[result.failed & (status != Status.DONE)] = Status.FAILED
        status[result.done] = Status.DONE
        self.put(STATUS, chunk, status)

    def gain(self, variables: Sequence[Variable]) -> None:
        """Add variables that were first met during the run.

        Every chunk that has begun gets a blank file first, so a missing file still is a lost one.
        """
        layout = self.layout.with_variables(variables) if variables else self.layout
        for variable in variables:
            _check_shape(variable, layout.named[variable.name])
        added = [v for v in layout.variables if v.name not in self.layout.named]
        if not added:
            return
        self._check_names(layout, added)
        begun = [chunk for chunk in layout.chunks() if self.has(STATUS, chunk)]
        for variable in added:
            (self.path / variable.name).mkdir(exist_ok=True)
            blank = zarr_format.encode(layout.blank(variable))
            for chunk in begun if variable in layout.stored else ():
                replace_file(self.file(variable, chunk), blank)
        self.commit(layout, self.attributes)

    def _check_names(self, layout: Layout, added: Sequence[Variable]) -> None:
        """Each is a folder, and some file systems do not tell capitals from small letters."""
        reserved = [STATUS.name, STOP_REASON.name, LOG_FOLDER, "seed", "scheme"]
        taken = [*reserved, *layout.grid.swept, *layout.items, *self.layout.named]
        for name in (variable.name for variable in added):
            theirs = (self.path / name / "zarr.json").exists()
            if not name.isidentifier() or theirs or name.lower() in map(str.lower, taken):
                raise CampaignError(
                    f"the store cannot gain a variable called {name!r}: the name is taken, or is "
                    "no identifier. Give it another."
                )
            taken.append(name)

    def forget_outdated(self) -> None:
        """Drop that variable once every realization has had the new ones filled in."""
        layout = self.layout
        if OUTDATED.name in layout.named and not any(
            self.read(OUTDATED, chunk).any() for chunk in layout.chunks()
        ):
            self.commit(layout.without_variables([OUTDATED.name]), self.attributes)

    def put(self, variable: Variable, chunk: Chunk, values: np.ndarray) -> None:
        replace_file(self.file(variable, chunk), zarr_format.encode(values))

    def discard(self, chunks: Iterable[Chunk]) -> None:
        """Make damaged chunks pending. Their markers go first, since those vouch for the rest."""
        for chunk in chunks:
            self.put(STATUS, chunk, self.layout.blank(STATUS))
            for variable in reversed(self.layout.stored):
                Path(self.file(variable, chunk)).unlink(missing_ok=True)

    def set_stops(self, reasons: np.ndarray, taken: np.ndarray) -> None:
        """Record why each point stopped, and mark its pending seeds from `taken` on as skipped."""
        for chunk, before in self.statuses():
            beyond = self.layout.seeds_of(chunk) >= taken[self.layout.points_of(chunk), None]
            status = np.where(before == Status.SKIPPED, Status.PENDING, before).astype(np.int8)
            status[beyond & self.layout.inside(chunk) & (status == Status.PENDING)] = Status.SKIPPED
            if (status != before).any():
                self.put(STATUS, chunk, status)
        key = zarr_format.stop_reason_key(self.layout)
        replace_file(self.path / key, zarr_format.encode(reasons.astype(np.int8)))

    def extend(
        self, layout: Layout, attributes: Mapping[str, Any], *, refill: bool = False
    ) -> None:
        """Grow to `layout`, and keep the variables that were gained in runs.

        If `layout` has new variables, or with `refill`, what is finished becomes pending, and
        stays readable until it is computed again. Until the root document is replaced, the old
        store stands whole.
        """
        old = self.layout
        added = [v for v in layout.variables if v.name not in old.named]
        self._check_names(layout, added)
        for name in layout.named.keys() & old.named.keys():
            _check_shape(layout.named[name], old.named[name])
        refill = refill or bool(added)
        self.set_stops(np.full(old.grid.size, StopReason.OPEN), np.full(old.grid.size, old.seeds))
        if same := layout.holds_the_same_cells(old):
            layout = replace(old, seeds=layout.seeds, variables=layout.variables)
        if rebuilt := refill or not same:
            self.discard(self.damage(thorough=True))
            layout = replace(layout, key_prefix="" if old.key_prefix else "c")
        kept = [v for v in old.variables if not is_orphan(self, v, layout)]
        layout = layout.with_variables(kept + [OUTDATED] * refill)
        _write_labels(self.path, layout, zarr_format.root_document(layout, attributes))
        if rebuilt:
            copy_into(self, layout, refill=refill)
        self.commit(layout, attributes)

    def commit(self, layout: Layout, attributes: Mapping[str, Any]) -> None:
        dropped = [self.path / name for name in self.layout.named if name not in layout.named]
        for folder in dropped:  # without its document, what a kill leaves of it is no array
            (folder / "zarr.json").unlink(missing_ok=True)
        document = zarr_format.root_document(layout, attributes)
        replace_file(self.path / "zarr.json", json.dumps(document).encode(), durable=True)
        self.reload()
        for folder in dropped:
            shutil.rmtree(folder, ignore_errors=True)
        self.tidy()

    def tidy(self) -> None:
        """Bring the files into line with the root document, after a crash or an extension."""
        _write_labels(self.path, self.layout, self.document)
        _write_array_documents(self.path, self.document)
        for name in self.document["consolidated_metadata"]["metadata"]:
            for file in os.scandir(self.path / name):
                of_other_layout = file.name.startswith("c") != bool(self.layout.key_prefix)
                if file.name.endswith(PARTIAL) or (of_other_layout and _is_chunk(file.name)):
                    Path(file).unlink()
        try:
            self.stop_reasons()
        except DamagedChunkError:
            (self.path / zarr_format.stop_reason_key(self.layout)).unlink()


def _check_shape(variable: Variable, known: Variable) -> None:
    if variable.dims != known.dims:
        raise CampaignError(
            f"{variable.name} has the dimensions ({', '.join(known.dims)}), and now comes with "
            f"({', '.join(variable.dims)}). Give it one shape, or give each shape its own name."
        )


def _is_chunk(name: str) -> bool:
    return all(step == "c" or step.isdigit() for step in name.split("."))


def _write_labels(path: Path, layout: Layout, document: Mapping[str, Any]) -> None:
    for name in document["consolidated_metadata"]["metadata"]:
        (path / name).mkdir(exist_ok=True)
    for key, data in zarr_format.coordinate_files(layout):
        _write_if_changed(path / key, data)


def _write_array_documents(path: Path, document: Mapping[str, Any]) -> None:
    for name, array in document["consolidated_metadata"]["metadata"].items():
        _write_if_changed(path / name / "zarr.json", json.dumps(array).encode())


def _write_if_changed(path: Path, data: bytes) -> None:
    if not path.exists() or path.read_bytes() != data:
        replace_file(path, data)
