"""Named random streams: (root seed, seed, name) → generator, and nothing else goes in."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISeedSequence

_LITTLE_ENDIAN: dict[type, np.dtype] = {np.uint32: np.dtype("<u4"), np.uint64: np.dtype("<u8")}


class _Digest(ISeedSequence):
    """Seeds a generator from a hash, at a quarter of SeedSequence's cost."""

    def __init__(self, text: str) -> None:
        self.hash = hashlib.shake_256(text.encode())

    def generate_state(self, n_words: int, dtype: type = np.uint32) -> np.ndarray:  # type: ignore[override]
        kind = _LITTLE_ENDIAN[dtype]
        words = np.frombuffer(self.hash.digest(n_words * kind.itemsize), kind)
        return words if kind.isnative else words.astype(dtype)


@dataclass(frozen=True)
class Streams:
    root_seed: int
    seed: int

    def __call__(self, name: str) -> np.random.Generator:
        """A fresh PCG64 generator, seeded by SHAKE-256 of "root_seed/seed/name"."""
        source: Any = _Digest(f"{self.root_seed}/{self.seed}/{name}")
        return np.random.Generator(np.random.PCG64(source))
