"""The rule for stopping by precision. It reads stored numbers alone, so it is reproducible."""

import numpy as np

from campaign.analysis import intervals
from campaign.config.study import Precision
from campaign.engine.store.reader import Store

_LEAST_VALUES = 16  # a variance from fewer is too often small by luck


@np.errstate(all="ignore")
def precise_points(store: Store, precision: Precision, seeds: int) -> np.ndarray:
    """The grid points whose first `seeds` seeds give intervals that are narrow enough.

    Pd's is Wilson's, and the SINR's is that of each scheme's mean sensing SINR in dB.
    """
    layout = store.layout
    variables = {variable.name: variable for variable in layout.variables}
    trials, hits = np.zeros((2, layout.grid.size + 1))  # the last entry takes overhanging rows
    count, total, squares = np.zeros((3, layout.grid.size + 1, len(layout.schemes)))
    silent = np.zeros(count.shape, dtype=bool)  # the mean is −∞ dB, and will stay so
    for chunk in layout.chunks(0, seeds):
        points = layout.points_of(chunk)
        finished = store.finished_parts(chunk) & (layout.seeds_of(chunk) < seeds)[:, None]
        trials[points] += finished[..., 0].sum(axis=1)
        if precision.pd:
            detected = store.read(variables["detected"], chunk) == 1
            hits[points] += (finished[..., 0] & detected).sum(axis=1)
        if precision.sinr_db:
            sinr = store.read(variables["sinr_sensing_db"], chunk)
            silent[points] |= (finished[..., 1:] & np.isneginf(sinr)).any(axis=1)
            finite = finished[..., 1:] & np.isfinite(sinr)
            sinr[~finite] = 0
            count[points] += finite.sum(axis=1)
            total[points] += sinr.sum(axis=1)
            squares[points] += (sinr**2).sum(axis=1)

    precise = trials >= _LEAST_VALUES
    if precision.pd:
        _, low, high = intervals.wilson(hits / trials, trials)
        precise &= (high - low) / 2 <= precision.pd
    if precision.sinr_db:
        half = intervals.half_width(np.maximum(squares - total**2 / count, 0), count)
        narrow = (count >= _LEAST_VALUES) & (half <= precision.sinr_db)
        precise &= (narrow | silent).all(axis=1)
    return precise[:-1]
