"""Pd against Pfa at each grid point: from the detector's exact law, or counted from p-values."""

from contextlib import suppress

import numpy as np
import xarray as xr
from scipy import stats

from campaign.analysis import intervals
from campaign.analysis.dimensions import axes_of, check_dataset
from campaign.analysis.origin import Cell, Origin, OriginError
from campaign.errors import InputError
from campaign.process import one_thread

LEVELS = np.array([*np.logspace(-6, -0.5, 23), 0.5, 0.7, 0.9, 0.999])
EXACT, COUNTED, COUNTED_WITH_PFA, REDRAWN = range(4)
_SPOT_CHECKS = 16
_DOUBT = 1e-3  # the chance of rejecting a detector's nominal Pfa although it is right


def operating_curves(dataset: xr.Dataset, seeds: int) -> xr.Dataset:
    """Pfa as `rate` and Pd as `value`, `low` and `high`, along the axes and `level`; and `method`.

    An exact curve averages the first `seeds` seeds. A counted one takes them all.
    """
    check_dataset(dataset)
    if not {"detected", "pd_exact", "llr_h1", "p_value_h1"} & set(dataset):
        raise InputError("a ROC needs a detector's output, and the dataset holds none")
    if not isinstance(seeds, int | np.integer) or seeds < 1:
        raise InputError(f"seeds={seeds}: expected a whole number of at least 1")
    axes = axes_of(dataset)
    shape = tuple(dataset.sizes[dim] for dim in axes)
    exact, method, refusals = _drawn_again(dataset, shape, seeds)
    curves = np.empty((4, *shape, len(LEVELS)))
    for point in np.ndindex(shape):
        if point not in refusals:
            estimate = intervals.probability if method[point] == EXACT else intervals.share
            curves[:, *point] = LEVELS, *estimate(exact[point][..., None])
        elif {"p_value_h1", "p_value_h0"} <= set(dataset):
            part = dataset.isel(dict(zip(axes, point, strict=True)))
            curves[:, *point], method[point] = _counted(part)
        else:
            raise InputError(f"there is no ROC for this dataset, because {refusals[point]}")
    names = ("rate", "value", "low", "high")
    variables = {name: ((*axes, "level"), curve) for name, curve in zip(names, curves, strict=True)}
    coords = {n: c for n, c in dataset.coords.items() if c.ndim and set(c.dims) <= set(axes)}
    return xr.Dataset({**variables, "method": (axes, method)}, coords)


def _drawn_again(
    dataset: xr.Dataset, shape: Cell, seeds: int
) -> tuple[np.ndarray, np.ndarray, dict[Cell, str]]:
    """Pd as (*shape, levels, seeds), each point's method, and why it cannot be had where it cannot.

    Where the echo does not follow the detector's law, each seed gives its decisions instead.
    Some later seeds are drawn too, only to be compared, so that a join beyond the first is seen.
    """
    total = dataset.sizes["seed"]
    seeds = min(seeds, total)
    columns = np.union1d(
        np.arange(seeds), np.linspace(seeds - 1, total - 1, _SPOT_CHECKS, dtype=int)
    )
    pd = np.full((*shape, len(LEVELS), seeds), np.nan)
    method, refusals = np.full(shape, EXACT), dict[Cell, str]()
    try:
        origin = Origin(dataset.isel(seed=columns))
        if origin.at_a_site:
            raise OriginError("a site's channels follow no exact law")
    except OriginError as error:
        return pd, method, dict.fromkeys(np.ndindex(shape), str(error))
    with one_thread():
        for column, *indices in np.ndindex(len(columns), *shape):
            point, cell = tuple(indices), (*indices, column)
            if point in refusals or not (origin.present[cell] or origin.own_parts(cell)):
                continue
            try:
                _, statistic, law = origin.scene(cell).statistic
            except OriginError as error:
                refusals[point] = str(error)
                continue
            if column < seeds and origin.has_exact_pd(cell):
                pd[point][:, column] = [law.operating_point(pfa)[1] for pfa in LEVELS]
            elif column < seeds:
                pd[point][:, column], method[point] = law.p_value(statistic) <= LEVELS, REDRAWN
    return pd, method, refusals


def _counted(point: xr.Dataset) -> tuple[np.ndarray, int]:
    """Pd at level α is the share of p-values with the target that are at most α.

    Its Pfa is α, unless the p-values without the target reject that: then Pfa is counted too.
    Levels below every p-value were never reached, and give NaN.
    """
    present, absent = (point[name].to_numpy() for name in ("p_value_h1", "p_value_h0"))
    known = ~np.isnan(present + absent)
    present, absent, trials = present[known], absent[known], known.sum()
    if not trials:
        return np.array([LEVELS, *np.full((3, len(LEVELS)), np.nan)]), COUNTED
    levels = _attainable(np.concatenate([present, absent]), point)
    hits, alarms = ((p[:, None] <= levels * (1 + 1e-6)).sum(axis=0) for p in (present, absent))
    tails = np.minimum(
        stats.binom.cdf(alarms, trials, levels), stats.binom.sf(alarms - 1, trials, levels)
    )
    nominal = tails.min() >= _DOUBT / (2 * len(levels))
    pfa = levels if nominal else alarms / trials
    curve = np.array([pfa, *intervals.wilson(hits / trials, trials)])
    curve[:, (hits + alarms == 0) | (pfa == 0)] = np.nan
    return curve, COUNTED if nominal else COUNTED_WITH_PFA


def _attainable(p_values: np.ndarray, point: xr.Dataset) -> np.ndarray:
    """Calibration on n draws gives multiples of 1/(n + 1), and can hold no other level."""
    with suppress(OriginError):
        steps = Origin(point.isel(seed=[0])).parameters((0,))["calibration_draws"] + 1
        if np.allclose(p_values * steps, np.maximum(np.round(p_values * steps), 1), rtol=1e-6):
            return np.floor(LEVELS * steps + 1e-9) / steps
    return LEVELS
