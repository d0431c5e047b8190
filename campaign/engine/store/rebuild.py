"""Copies a store's results into the chunks of a larger layout, beside the old ones."""

import numpy as np

from campaign.engine.store import zarr_format
from campaign.engine.store.files import replace_file
from campaign.engine.store.layout import OUTDATED, STATUS, Layout, Status, Variable
from campaign.engine.store.reader import Store


def copy_into(store: Store, layout: Layout, *, refill: bool) -> None:
    """Values move by their labels. With `refill`, every realization that has any is outdated.

    A realization is done if it has every scheme of `layout`, and is not outdated.
    """
    old = store.layout
    source = np.full(layout.grid.size + 1, -1)  # the last entry serves overhanging rows
    source[old.grid.indices_in(layout.grid)] = np.arange(old.grid.size)
    kept = [index for index, name in enumerate(old.schemes) if name in layout.schemes]
    moved = [layout.schemes.index(old.schemes[index]) for index in kept]

    def widened(variable: Variable, start: int, stop: int) -> np.ndarray:
        if variable.name not in old.named and variable is not STATUS:
            shape = (old.grid.size, stop - start, *layout.tail(variable))
            return np.full(shape, variable.fill, variable.dtype)
        values = store.slab(old.named.get(variable.name, STATUS), start, stop)
        values = values[:, :, kept] if variable.per_scheme else values
        wide = np.full((*values.shape[:2], *layout.tail(variable)), variable.fill, variable.dtype)
        sizes = zip(variable.dims, values.shape[2:], strict=True)
        wide[:, :, *(moved if dim == "scheme" else slice(size) for dim, size in sizes)] = values
        return wide

    def states(start: int, stop: int) -> dict[str, np.ndarray]:
        status, outdated = widened(STATUS, start, stop), widened(OUTDATED, start, stop)
        markers = [widened(v, start, stop) != v.fill for v in layout.stored if v.marker]
        present = np.concatenate([marker.reshape(*status.shape, -1) for marker in markers], axis=2)
        if refill:
            outdated[present.any(axis=2)] = 1
            status[(status == Status.FAILED) & (outdated == 1)] = Status.PENDING
        status[status == Status.DONE] = Status.PENDING
        status[present.all(axis=2) & (outdated == 0)] = Status.DONE
        return {STATUS.name: status, OUTDATED.name: outdated}

    for start in range(0, min(old.seeds, layout.seeds), layout.chunk_seeds):
        stop = start + layout.chunk_seeds
        if not any(store.has(STATUS, chunk) for chunk in old.chunks(start, stop)):
            continue
        known = states(start, stop)
        for variable in (STATUS, *layout.stored):
            name = variable.name
            values = known[name] if name in known else widened(variable, start, stop)
            for chunk in layout.chunks(start, stop):
                rows, copy = source[layout.points_of(chunk)], layout.blank(variable)
                copy[rows >= 0] = values[rows[rows >= 0]]
                file = store.path / zarr_format.chunk_key(layout, variable, chunk)
                # The old copy is about to be deleted, so this one must be on the disk.
                replace_file(file, zarr_format.encode(copy), durable=True)
