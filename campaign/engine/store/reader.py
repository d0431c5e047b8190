"""Reads a store chunk by chunk, and finds what is damaged. It changes nothing."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from campaign.engine.store import blanks, definition, labels, zarr_format
from campaign.engine.store.files import read_file
from campaign.engine.store.layout import (
    OUTDATED,
    STATUS,
    STOP_REASON,
    Chunk,
    Status,
    Variable,
)
from campaign.errors import CampaignError

SMALL_BYTES = 2**25


class DamagedChunkError(CampaignError):
    """A chunk file exists, but does not decode."""


class Store:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.reload()

    def reload(self) -> None:
        self.layout, self.attributes = definition.read(self.path)

    def file(self, variable: Variable, chunk: Chunk) -> str:
        return f"{self.path}/{zarr_format.chunk_key(self.layout, variable, chunk)}"

    def has(self, variable: Variable, chunk: Chunk) -> bool:
        return os.path.exists(self.file(variable, chunk))  # noqa: PTH110 (pathlib is slow)

    def read(self, variable: Variable, chunk: Chunk) -> np.ndarray:
        """One chunk, (points, seeds, …). An absent file reads as the fill value."""
        return self._decode(self.file(variable, chunk), variable, self.layout.chunk_shape(variable))

    def stop_reasons(self) -> np.ndarray:
        file = f"{self.path}/{zarr_format.stop_reason_key(self.layout)}"
        return self._decode(file, STOP_REASON, (self.layout.grid.size,))

    def _decode(self, file: str, variable: Variable, shape: tuple[int, ...]) -> np.ndarray:
        try:
            return zarr_format.decode(read_file(file), variable.dtype, shape)
        except FileNotFoundError:
            return np.full(shape, variable.fill, variable.dtype)
        except ValueError:
            raise DamagedChunkError(
                f"{file} is damaged. `campaign rerun` on the store computes it again."
            ) from None

    def slab(self, variable: Variable, start: int, stop: int) -> np.ndarray:
        """Seeds start…stop − 1 at every grid point, (points, seeds, …)."""
        layout = self.layout
        shape = (layout.grid.size, stop - start, *layout.tail(variable))
        values = np.full(shape, variable.fill, variable.dtype)
        for chunk in layout.chunks(start, stop):
            points, seeds = layout.points_of(chunk), layout.seeds_of(chunk)
            rows, columns = points >= 0, (start <= seeds) & (seeds < stop)
            part = self.read(variable, chunk)[np.ix_(rows, columns)]
            values[np.ix_(points[rows], seeds[columns] - start)] = part
        return values

    @property
    def is_small(self) -> bool:
        """Whether reading all of it takes no time to speak of."""
        layout = self.layout
        return layout.grid.size * layout.seeds * layout.realization_bytes <= SMALL_BYTES

    def statuses(self, stop: int | None = None) -> Iterator[tuple[Chunk, np.ndarray]]:
        """A damaged chunk counts as pending, as a lost one does. `damage` reports both."""
        for chunk in self.layout.chunks(0, stop):
            try:
                status = self.read(STATUS, chunk)
            except DamagedChunkError:
                status = self.layout.blank(STATUS)
            yield chunk, status

    def seeds_begun(self) -> int:
        """One more than the highest seed that holds a result or a failure."""
        highest = -1
        for chunk, status in self.statuses():
            begun = np.isin(status, [Status.DONE, Status.FAILED])
            with suppress(DamagedChunkError):
                begun |= self.finished_parts(chunk).any(axis=2)
            highest = self.layout.seeds_of(chunk)[begun.any(axis=0)].max(initial=highest)
        return int(highest) + 1

    def counts(self) -> dict[Status, int]:
        total = np.zeros(len(Status), dtype=np.int64)
        for chunk, status in self.statuses():
            inside = self.layout.inside(chunk)
            total += [np.count_nonzero((status == code.value) & inside) for code in Status]
        return dict(zip(Status, total.tolist(), strict=True))

    def finished_parts(self, chunk: Chunk) -> np.ndarray:
        """(points, seeds, 1 + schemes): whether the common part and each scheme's are stored."""
        layout = self.layout
        finished = np.zeros((*layout.chunk_shape(STATUS), 1 + len(layout.schemes)), dtype=bool)
        for variable in layout.stored:
            if variable.marker:
                parts = slice(1, None) if variable.per_scheme else 0
                finished[..., parts] = self.read(variable, chunk) != variable.fill
        if not layout.has_common_part:
            finished[..., 0] = finished.any(axis=2)
        return finished

    def current_parts(self, chunk: Chunk) -> np.ndarray:
        """The finished parts that lack no variable."""
        finished = self.finished_parts(chunk)
        if OUTDATED.name in self.layout.named:
            finished[self.read(OUTDATED, chunk) == 1] = False
        return finished

    def damage(self, *, thorough: bool = False) -> dict[Chunk, list[str]]:
        """Each chunk's lost or broken files. A large store's data is decoded only if `thorough`."""
        ended = False  # when a run ends, every chunk has a status file
        with suppress(DamagedChunkError):
            ended = bool(self.stop_reasons().any())
        thorough = thorough or self.is_small
        found = {chunk: self._damage(chunk, thorough, ended) for chunk in self.layout.chunks()}
        blank = {f"{self.path}/{key}" for key in blanks.listed(self.path)}
        for files in found.values():
            files[:] = [file for file in files if file not in blank or Path(file).exists()]
        return {chunk: files for chunk, files in found.items() if files}

    def _damage(self, chunk: Chunk, thorough: bool, ended: bool) -> list[str]:
        # In the reverse of the writer's order, so that a write under way looks like no damage.
        bad, claimed = [], False
        for variable in (STATUS, *reversed(self.layout.stored)):
            file = self.file(variable, chunk)
            try:
                size = os.stat(file).st_size  # noqa: PTH116 (many files, and pathlib is slow)
                if variable is STATUS:
                    claimed = bool((self.read(STATUS, chunk) == Status.DONE).any())
                elif thorough or variable.marker or not size:
                    self.read(variable, chunk)
                claimed = claimed or variable.marker
            except FileNotFoundError:
                if claimed:
                    bad.append(file)
            except DamagedChunkError:
                bad.append(file)
        if (claimed or ended) and not self.has(STATUS, chunk):
            bad.append(self.file(STATUS, chunk))
        return bad

    def damaged_files(self, damage: dict[Chunk, list[str]]) -> list[str]:
        return self._damaged_labels() + [file for files in damage.values() for file in files]

    def _damaged_labels(self) -> list[str]:
        """The lost or broken files among those that hold no realizations."""
        bad = labels.damaged(self.path, self.layout)
        try:
            self.stop_reasons()
        except DamagedChunkError:
            bad.append(f"{self.path}/{zarr_format.stop_reason_key(self.layout)}")
        return bad
