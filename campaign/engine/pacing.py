"""How many seeds go into a shard, and how many shards are in flight."""

import math
import pickle

from campaign.engine.shards import Shard

_SHARD_S, _LEAST_SHARD_S = 3.0, 0.5
_MOST_PROBES, _RESULTS_THAT_TELL = 64, 8
_INPUT_BYTES = 2**27  # of all the shards in flight


class Pace:
    """It learns what a realization costs a worker, and what a part of a chunk costs the driver."""

    def __init__(self) -> None:
        self._results, self._realizations, self._worker_s = 0, 0, 0.0
        self._merges, self._merge_s = 0, 0.0
        self._input_bytes = 0.0  # for one seed

    def note_shard(self, shard: Shard) -> None:
        if shard.inputs and not self._input_bytes:
            self._input_bytes = len(pickle.dumps(shard.inputs)) / len(shard.columns)

    def note_result(self, realizations: int, seconds: float) -> None:
        self._results += 1
        self._realizations += realizations
        self._worker_s += seconds

    def note_merge(self, seconds: float) -> None:
        self._merges += 1
        self._merge_s += seconds

    def in_flight(self, slots: int) -> int:
        """Few until the first have come back, since those are small and each needs a merge."""
        known = self._merges or self._results >= _RESULTS_THAT_TELL
        return 2 * slots if known else min(2 * slots, _MOST_PROBES)

    def seeds(self, available: int, per_seed: float, left: int, slots: int) -> int:
        """Of those `available` in a chunk: seconds of work, and less towards the end.

        A shard that is merged into its chunk must last until the driver has merged one for every
        other worker. `per_seed` and `left` count realizations.
        """
        cost = self._worker_s / self._realizations
        seconds = min(max(left * cost / (2 * slots), _LEAST_SHARD_S), _SHARD_S)
        seconds = max(seconds, slots * self._merge_s / max(self._merges, 1))
        pieces = max(round(available * per_seed * cost / seconds), 1)
        fitting = _INPUT_BYTES / (2 * slots * self._input_bytes) if self._input_bytes else available
        return math.ceil(min(available / pieces, fitting))
