"""The one writer of a store."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from campaign.engine.shards import ShardResult
from campaign.engine.store import (
    added,
    blanks,
    definition,
    failures,
    gaining,
    labels,
    lock,
    zarr_format,
)
from campaign.engine.store.files import LOG_FOLDER, PARTIAL, move, remove_file, replace_file
from campaign.engine.store.layout import (
    OUTDATED,
    STATUS,
    Chunk,
    Layout,
    Status,
    StopReason,
    Variable,
)
from campaign.engine.store.reader import DamagedChunkError, Store
from campaign.engine.store.rebuild import copy_into
from campaign.errors import InputError


def is_writable(path: Path) -> bool:
    return all(os.access(p, os.W_OK) for p in (path, *path.glob(f"{LOG_FOLDER}/lock")))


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
        labels.write(draft, layout)
        definition.write_copies(draft, document)
        definition.write_root(draft, document)
        try:
            with suppress(FileNotFoundError):
                path.rmdir()  # Windows renames nothing onto a folder, even an empty one
            move(draft, path)
        except OSError as error:
            raise InputError(f"out: cannot create {path}: {error.strerror}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def locked(path: Path) -> Iterator["Writer"]:
    """The store, for this process alone."""
    store = Writer(path)
    with lock.held(path):
        store.reload()
        yield store
        store.close()


class Writer(Store):
    _tidied = False

    def write(self, result: ShardResult) -> None:
        """Failures first, then data, then markers, and `status` last."""
        if not self._tidied:
            self.tidy()
        if result.gained:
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
        layout = self.layout.with_variables(variables)
        gaining.check(self, layout, variables)
        if not (new := layout.variables[len(self.layout.variables) :]):
            return
        begun = [chunk for chunk in layout.chunks() if self.has(STATUS, chunk)]
        for variable in new:
            (self.path / variable.name).mkdir(exist_ok=True)
            blank = zarr_format.encode(layout.blank(variable))
            for chunk in begun if variable in layout.stored else ():
                replace_file(self.file(variable, chunk), blank)
        self.commit(layout, self.attributes)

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
                remove_file(self.file(variable, chunk))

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
        self,
        layout: Layout,
        attributes: Mapping[str, Any],
        *,
        refill: bool = False,
        drop: Collection[str] = (),
    ) -> None:
        """Grow to `layout`. Variables that were gained in runs stay, but for those to `drop`.

        If `layout` has new variables, or with `refill`, what is finished becomes pending, and
        stays readable until it is computed again. Until the root document is replaced, the old
        store stands whole.
        """
        old = self.layout
        gaining.check(self, layout, layout.variables)
        refill = refill or not layout.named.keys() <= old.named.keys()
        self.tidy()
        failures.restate(self)
        self.set_stops(np.full(old.grid.size, StopReason.OPEN), np.full(old.grid.size, old.seeds))
        if same := layout.holds_the_same_cells(old):
            layout = replace(layout, block_shape=old.block_shape, chunk_seeds=old.chunk_seeds)
        prefix = old.key_prefix
        if refill or not same:
            self.discard(self.damage(thorough=True))
            prefix = "" if prefix else "c"
        kept = [
            v for v in old.variables if not (v.name in drop or gaining.is_orphan(self, v, layout))
        ]
        layout = replace(layout, key_prefix=prefix).with_variables(kept + [OUTDATED] * refill)
        labels.write(self.path, layout)
        if prefix != old.key_prefix:
            copy_into(self, layout, refill=refill)
        self.commit(layout, attributes)

    def commit(self, layout: Layout, attributes: Mapping[str, Any]) -> None:
        if not self._tidied:
            self.tidy()
        added.set_aside(self.path, self.layout, layout)
        theirs = added.consolidated(self.path, self.layout)
        dropped = [self.path / name for name in self.layout.named if name not in layout.named]
        for folder in dropped:  # without its document, what a kill leaves of it is no array
            remove_file(folder / definition.ROOT)
        definition.write_root(self.path, zarr_format.root_document(layout, attributes, theirs))
        self.reload()
        self.tidy()
        for folder in dropped:
            shutil.rmtree(folder, ignore_errors=True)

    def tidy(self) -> None:
        """Bring the files into line with the definition: after a kill, a commit or xarray."""
        path, layout = self.path, self.layout
        own = zarr_format.root_document(layout, self.attributes)
        added.set_aside(path, layout, layout)
        labels.write(path, layout)
        added.put_back(path, layout)
        theirs = added.consolidated(path, layout)
        definition.write_root(path, zarr_format.root_document(layout, self.attributes, theirs))
        definition.write_copies(path, own)
        blanks.restore(path, layout)
        for name in zarr_format.arrays_in(own):
            for file in list(os.scandir(path / name)):
                of_other_layout = file.name.startswith("c") != bool(layout.key_prefix)
                if file.name.endswith(PARTIAL) or (of_other_layout and _is_chunk(file.name)):
                    remove_file(file.path)
        try:
            self.stop_reasons()
        except DamagedChunkError:
            remove_file(path / zarr_format.stop_reason_key(layout))
        self._tidied = True

    def close(self) -> None:
        """Leave the store so that xarray can append to it, and mend what xarray did before."""
        if definition.rests_on_spare(self.path):
            self.tidy()
        if self._tidied:
            blanks.note(self.path, self.layout)


def _is_chunk(name: str) -> bool:
    return all(step == "c" or step.isdigit() for step in name.split("."))
