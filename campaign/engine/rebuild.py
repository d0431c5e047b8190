"""Copies a store's results into the chunks of a larger layout, beside the old ones."""

import numpy as np

from campaign.engine import zarr_format
from campaign.engine.files import replace_file
from campaign.engine.layout import STATUS, Layout, Status, Variable
from campaign.engine.store import Store


def copy_into(store: Store, layout: Layout) -> None:
    """Values move by their labels. A realization that lacks a new scheme becomes pending."""
    old = store.layout
    source = np.full(layout.grid.size + 1, -1)  # the last entry serves overhanging rows
    source[old.grid.indices_in(layout.grid)] = np.arange(old.grid.size)
    schemes = [layout.schemes.index(name) for name in old.schemes]

    def widened(variable: Variable, values: np.ndarray) -> np.ndarray:
        wide = np.full((*values.shape[:2], *layout.tail(variable)), variable.fill, variable.dtype)
        sizes = zip(variable.dims, values.shape[2:], strict=True)
        wide[:, :, *(schemes if dim == "scheme" else slice(size) for dim, size in sizes)] = values
        return wide

    for start in range(0, old.seeds, layout.chunk_seeds):
        stop = start + layout.chunk_seeds
        if not any(store.has(STATUS, chunk) for chunk in old.chunks(start, stop)):
            continue
        for variable in (STATUS, *layout.stored):
            values = widened(variable, store.slab(variable, start, stop))
            if variable is STATUS and len(layout.schemes) > len(schemes):
                values[values == Status.DONE] = Status.PENDING
            for chunk in layout.chunks(start, stop):
                rows, copy = source[layout.points_of(chunk)], layout.blank(variable)
                copy[rows >= 0] = values[rows[rows >= 0]]
                file = store.path / zarr_format.chunk_key(layout, variable, chunk)
                # The old copy is about to be deleted, so this one must be on the disk.
                replace_file(file, zarr_format.encode(copy), durable=True)
