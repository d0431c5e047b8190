"""A scheme built on the package's own solver. Try it:

campaign run schemes=sdr_ao,examples/sum_rate.py:sum_rate grid.sensing_loss_db=0.5,1,3 out=sum.zarr
"""

import numpy as np


def sum_rate(problem, *, optimum, sensing_loss_db=1.0, tilts=5):
    """Give up a little sensing SINR for a high DL sum rate. It is a heuristic.

    Above a sensing floor, `optimum` raises all DL targets by one factor. Tilting the targets
    towards the strong UEs first trades fairness for rate, as water-filling does.
    """
    best = optimum(sensing_target=None)  # the most sensing SINR that the targets allow
    if best is None:
        return None
    floor = best["sinr_sensing"] * 10 ** (-sensing_loss_db / 10)
    strength = (abs(problem.h_dl) ** 2).sum(axis=0)

    best_tilt = 0.0
    for tilt in np.linspace(0, 2, tilts) if len(strength) else ():
        targets = problem.dl_target * (strength / strength.min()) ** tilt
        design = optimum(dl_target=targets, sensing_target=floor)
        served = design is not None and (design["sinr_dl"] >= problem.dl_target).all()
        if served and rate(design) > rate(best):
            best, best_tilt = design, tilt
    return best | {"extras": {"best_tilt": best_tilt}}


def rate(design):
    return np.log2(1 + design["sinr_dl"]).sum()
