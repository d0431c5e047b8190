"""Writes a `Problem` with fixed combiners as the solvers' `Program`."""

from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.data.problem import Problem
from campaign.isac.data.sinr import Uplink, ul_residue
from campaign.isac.solvers.program import Program


def build_program(problem: Problem, uplink: Uplink, combiners: Complex | None) -> Program:
    """The paper's P_V, for sensing combiners (N_rx, T) or one of them.

    With a sensing floor, it maximises the least DL SINR over its target instead. Without
    combiners there is no sensing beam, and it maximises the least DL SINR.
    """
    (n_tx, n_dl), (n_rx, n_ul) = problem.h_dl.shape, problem.h_ul.shape
    targets = () if combiners is None else problem.targets
    n_beams = n_dl + len(targets)
    rows, families = n_beams + n_ul, 1 + max(len(targets), 1)
    signals, goals = np.empty((n_beams, n_tx), dtype=complex), np.empty(n_beams)
    signals[:n_dl] = problem.h_dl.T
    coupling = np.empty((rows, n_ul))
    coupling[:n_dl] = problem.cross_gain.T
    coupling[n_beams:] = uplink.shortfall(problem.ul_target)

    # Where in `vectors` and `errors`, and what the receivers there hear.
    heard: list[tuple[Any, ...]] = []
    if combiners is None:
        goals[:] = problem.dl_outage_margin
    else:
        combiners = combiners.reshape(n_rx, len(targets))
        goals[:n_dl], goals[n_dl:] = problem.dl_target, problem.sensing_target or 1.0
        coupling[n_dl:n_beams] = ul_residue(problem, combiners)
        heard.append((np.s_[:, n_dl:n_beams], *problem.sensing_leak.seen_by(combiners)))
        for t, (channel, direct, _) in enumerate(targets):
            signals[n_dl + t] = (combiners[:, t].conj() @ channel).conj()
            # A sensing receiver hears its own beam through the direct path, not through H̃.
            own = (0.0, None) if direct is None else direct.seen_by(combiners[:, t : t + 1])
            heard.append((np.s_[1 + t, n_dl + t : n_dl + t + 1], *own))
    heard.append((np.s_[:, n_beams:], *problem.residual.seen_by(uplink.combiners)))

    dl_error = problem.dl_error
    if any(blocks is not None for _, _, blocks in heard):
        dl_error = as_matrices(dl_error, problem.antennas_per_ap)
    vectors = np.empty((families, rows, n_tx), dtype=complex)
    errors = np.empty((families, rows, *dl_error.shape[1:]), dtype=dl_error.dtype)
    for place, paths, blocks in [(np.s_[:, :n_dl], signals[:n_dl], dl_error), *heard]:
        vectors[place], errors[place] = paths, 0.0 if blocks is None else blocks

    return Program(
        signals=signals,
        vectors=vectors,
        errors=errors,
        coupling=coupling,
        noise=np.ones(rows),
        targets=goals,
        ap_power=problem.ap_power_w.copy(),
        ue_power=problem.ue_power_w.copy(),
        n_dl=n_dl,
        maximise_dl=combiners is None or problem.sensing_target is not None,
    )
