"""Copies a store's results into the chunks of a larger layout, beside the old ones."""

import numpy as np

from campaign.engine.store import zarr_format
from campaign.engine.store.files import replace_file
from campaign.engine.store.layout import STATUS, Layout, Status, Variable
from campaign.engine.store.reader import Store


def copy_into(store: Store, layout: Layout) -> None:
    """Values move by their labels. A realization is done if it has every scheme of `layout`."""
    old = store.layout
    source = np.full(layout.grid.size + 1, -1)  # the last entry serves overhanging rows
    source[old.grid.indices_in(layout.grid)] = np.arange(old.grid.size)
    kept = [index for index, name in enumerate(old.schemes) if name in layout.schemes]
    moved = [layout.schemes.index(old.schemes[index]) for index in kept]

    def widened(variable: Variable, start: int, stop: int) -> np.ndarray:
        values = store.slab(variable, start, stop)
        values = values[:, :, kept] if variable.per_scheme else values
        wide = np.full((*values.shape[:2], *layout.tail(variable)), variable.fill, variable.dtype)
        sizes = zip(variable.dims, values.shape[2:], strict=True)
        wide[:, :, *(moved if dim == "scheme" else slice(size) for dim, size in sizes)] = values
        return wide

    def statuses(start: int, stop: int) -> np.ndarray:
        status = widened(STATUS, start, stop)
        whole = np.ones(status.shape, dtype=bool)
        for marker in (variable for variable in layout.stored if variable.marker):
            present = widened(marker, start, stop) != marker.fill
            whole &= present.reshape(*status.shape, -1).all(axis=2)
        status[status == Status.DONE] = Status.PENDING
        status[whole] = Status.DONE
        return status

    for start in range(0, min(old.seeds, layout.seeds), layout.chunk_seeds):
        stop = start + layout.chunk_seeds
        if not any(store.has(STATUS, chunk) for chunk in old.chunks(start, stop)):
            continue
        for variable in (STATUS, *layout.stored):
            values = statuses(start, stop) if variable is STATUS else widened(variable, start, stop)
            for chunk in layout.chunks(start, stop):
                rows, copy = source[layout.points_of(chunk)], layout.blank(variable)
                copy[rows >= 0] = values[rows[rows >= 0]]
                file = store.path / zarr_format.chunk_key(layout, variable, chunk)
                # The old copy is about to be deleted, so this one must be on the disk.
                replace_file(file, zarr_format.encode(copy), durable=True)
