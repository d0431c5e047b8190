"""A scheme of your own. Try it:

campaign run schemes=sdr_ao,cps,examples/zero_forcing.py:zero_forcing out=results/mine.zarr
"""

import numpy as np


def zero_forcing(problem, *, rho):
    """Zero-forcing DL beams, and a sensing beam that the DL UEs do not hear.

    Keyword arguments name scenario parameters. Channels are in noise units, powers in watts.
    """
    h_dl = problem.h_dl  # (N_tx, K_dl); UE k receives h_dl[:, k]ᴴx
    if h_dl.shape[1] >= h_dl.shape[0]:
        return None  # no null space is left: stored as `infeasible`

    inverse = np.linalg.pinv(h_dl)
    w_dl = inverse.conj().T  # every UE receives the same signal power
    towards_target = np.linalg.svd(problem.h_target)[2][0].conj()
    w_sensing = towards_target - h_dl @ (inverse @ towards_target)

    def scaled(beams, share):
        busiest = (problem.ap_powers(beams) / problem.ap_power_w).max()
        return beams * np.sqrt(share / busiest)

    # `ul_power_w` and `combiner` may be returned too. Left out, they are tuned as for CPS and SPC.
    return {"w_dl": scaled(w_dl, rho), "w_sensing": scaled(w_sensing, 1 - rho)}
