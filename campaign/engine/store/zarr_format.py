"""A `Layout` as Zarr 3 documents and chunk files. docs/store.md describes the result.

Chunks are encoded here and not through the zarr package, so that workers can compress them and
the driver need only write bytes.
"""

import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd

from campaign.engine.grid import Grid
from campaign.engine.store.layout import STATUS, STOP_REASON, Chunk, Layout, Variable

FORMAT_VERSIONS = (1, 2)  # a store is of format 2 only if it has linked axes
SEED_CHUNK = 2**16
LABEL_FILLS: dict[str, Any] = {"string": "", "bool": False, "float64": math.nan, "int64": -1}
ZSTD = {"name": "zstd", "configuration": {"level": 3, "checksum": True}}
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_HARMLESS = {"bytes", "transpose", "sharding_indexed", "crc32c", "vlen-utf8", "vlen-bytes"}
_HARMLESS |= {"zstd", "blosc", "gzip", "zlib", "lz4", "bz2", "lzma", "shuffle", "delta"}
_zstd = Zstd(level=3, checksum=True)


def encode(values: np.ndarray) -> bytes:
    if values.dtype == object:
        return bytes(_zstd.encode(VLenUTF8().encode(values)))
    return bytes(_zstd.encode(np.ascontiguousarray(values, values.dtype.newbyteorder("<"))))


def decode(data: bytes, dtype: str, shape: tuple[int, ...]) -> np.ndarray:
    """Raises ValueError if the bytes are not a whole, unchanged chunk of that shape."""
    try:
        raw = _zstd.decode(data)
        if dtype == "string":
            return VLenUTF8().decode(raw).reshape(shape)
    except RuntimeError as error:
        raise ValueError(str(error)) from None
    return np.frombuffer(raw, np.dtype(dtype).newbyteorder("<")).reshape(shape).astype(dtype)


def is_harmless(array: Any) -> bool:
    """Whether an array's document, of Zarr 2 or 3, names only codecs that run no stored code."""
    try:
        codecs = [*array.get("codecs", ()), *(array.get("filters") or ()), array.get("compressor")]
        for codec in filter(None, codecs):
            inner = codec.get("configuration", {})  # a sharding codec names others
            nested = {"codecs": [*inner.get("codecs", ()), *inner.get("index_codecs", ())]}
            names = {codec[field] for field in ("name", "id") if field in codec}
            if not (names <= _HARMLESS and is_harmless(nested)):
                return False
    except (AttributeError, TypeError):
        return False
    return True


def key(layout: Layout, name: str, position: tuple[int, ...]) -> str:
    return f"{name}/{_file_name(layout.key_prefix, position)}"


@lru_cache(maxsize=16)  # a chunk's variables have few names between them
def _file_name(prefix: str, position: tuple[int, ...]) -> str:
    return ".".join([prefix] * bool(prefix) + list(map(str, position))) or "0"


def chunk_key(layout: Layout, variable: Variable, chunk: Chunk) -> str:
    return key(layout, variable.name, (*chunk.block, chunk.run, *[0] * len(variable.dims)))


def stop_reason_key(layout: Layout) -> str:
    return key(layout, STOP_REASON.name, (0,) * len(layout.grid.axes))


def coordinate(values: tuple[Any, ...]) -> np.ndarray:
    """An axis as an array. Among numbers an unset value is NaN, and what is nested is JSON."""
    given = [value for value in values if value is not None]
    if values and all(isinstance(value, int | float) for value in given):
        return np.array(values, dtype=None if len(given) == len(values) else float)
    return np.array([v if isinstance(v, str) else json.dumps(v) for v in values], dtype=object)


def coordinates(layout: Layout) -> dict[str, np.ndarray]:
    """All but `seed`."""
    labelled = {**layout.grid.swept, "scheme": layout.schemes}
    counted = {name: np.arange(size, dtype=np.int64) for name, size in layout.items.items()}
    return {name: coordinate(values) for name, values in labelled.items()} | counted


def type_name(dtype: np.dtype) -> str:
    return "string" if dtype.kind == "O" else dtype.name


def arrays_in(document: Mapping[str, Any]) -> dict[str, Any]:
    return document["consolidated_metadata"]["metadata"]


def root_document(
    layout: Layout, attributes: Mapping[str, Any], added: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The root `zarr.json`. It consolidates every array's document, and the `added` ones."""

    def array(variable: Variable, sizes: Mapping[str, int], chunk: tuple[int, ...]) -> Any:
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(sizes.values()),
            "dimension_names": list(sizes),
            "data_type": variable.dtype,
            "fill_value": "NaN" if variable.fill != variable.fill else variable.fill,
            "chunk_grid": {
                "name": "regular",
                "configuration": {"chunk_shape": [max(size, 1) for size in chunk]},
            },
            "chunk_key_encoding": {
                "name": "default" if layout.key_prefix else "v2",
                "configuration": {"separator": "."},
            },
            "codecs": [_TEXT if variable.dtype == "string" else _BYTES, ZSTD],
            "attributes": dict(variable.attributes),
        }

    def label(name: str, dtype: str, size: int, chunk: int) -> Any:
        described = layout.axis_attributes.get(name, {"long_name": name, "units": "1"})
        dimension = layout.grid.axis_of(name) or name
        return array(
            Variable(name, (), dtype, LABEL_FILLS[dtype], described), {dimension: size}, (chunk,)
        )

    axes = dict(zip(layout.grid.axes, layout.grid.shape, strict=True))
    arrays = {"seed": label("seed", "int64", layout.seeds, SEED_CHUNK)}
    for name, values in coordinates(layout).items():
        arrays[name] = label(name, type_name(values.dtype), len(values), len(values))
    for variable in (STATUS, *layout.variables):
        tail = layout.tail(variable)
        sizes = axes | {"seed": layout.seeds} | dict(zip(variable.dims, tail, strict=True))
        chunk = (*layout.block_shape, layout.chunk_seeds, *tail)
        arrays[variable.name] = array(variable, sizes, chunk)
    arrays[STOP_REASON.name] = array(STOP_REASON, axes, layout.grid.shape)
    cells = {
        **layout.grid.to_json(),
        "schemes": layout.schemes,
        "items": layout.items,
        "variables": [variable.name for variable in layout.variables],
        "markers": [variable.name for variable in layout.variables if variable.marker],
    }
    arrays |= added or {}
    own = {"format_version": 1, "layout": json.dumps(cells)}
    if linked := [name for columns in layout.grid.links.values() for name in columns]:
        own |= {"format_version": 2, "coordinates": " ".join(linked)}  # as xarray names them
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": {k: v for k, v in attributes.items() if k != "coordinates"} | own,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": arrays},
    }


def read_layout(document: Mapping[str, Any]) -> Layout:
    """The inverse of `root_document`. A store names no path, and no codec that runs code."""
    arrays, cells = arrays_in(document), json.loads(document["attributes"]["layout"])
    grid = Grid.from_json(cells["axes"], cells["fixed"], cells.get("links"))
    for name in (*grid.swept, *cells["items"], *cells["variables"]):
        if not name.isidentifier() or not is_harmless(arrays[name]):
            raise ValueError(f"the array {name!r} has an unexpected name or codec")
    status = arrays[STATUS.name]
    *block_shape, chunk_seeds = status["chunk_grid"]["configuration"]["chunk_shape"]
    variables = tuple(
        Variable(
            name,
            tuple(arrays[name]["dimension_names"][len(grid.axes) + 1 :]),
            arrays[name]["data_type"],
            math.nan if arrays[name]["fill_value"] == "NaN" else arrays[name]["fill_value"],
            arrays[name]["attributes"],
            name in cells["markers"],
        )
        for name in cells["variables"]
    )
    return Layout(
        grid=grid,
        seeds=status["shape"][-1],
        schemes=tuple(cells["schemes"]),
        items=cells["items"],
        variables=variables,
        axis_attributes={name: arrays[name]["attributes"] for name in grid.swept},
        block_shape=tuple(block_shape),
        chunk_seeds=chunk_seeds,
        key_prefix="c" if status["chunk_key_encoding"]["name"] == "default" else "",
    )
