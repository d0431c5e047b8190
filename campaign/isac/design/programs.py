"""Writes a `Problem` with fixed combiners as the solvers' `Program`."""

import numpy as np

from campaign.isac.algebra.arrays import Complex
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.data.problem import Problem
from campaign.isac.data.sinr import Uplink, ul_residue
from campaign.isac.solvers.program import Program


def build_program(problem: Problem, uplink: Uplink, combiner: Complex | None) -> Program:
    """The paper's P_V, or without a sensing combiner the max–min DL SINR with no sensing beam."""
    (n_tx, n_dl), n_ul = problem.h_dl.shape, len(problem.ue_power_w)
    n_beams = n_dl + (combiner is not None)
    rows = n_beams + n_ul
    receivers = uplink.combiners
    signals = np.empty((n_beams, n_tx), dtype=complex)
    signals[:n_dl] = problem.h_dl.T
    coupling = np.empty((rows, n_ul))
    coupling[:n_dl] = problem.cross_gain.T
    coupling[n_beams:] = uplink.shortfall(problem.ul_target)
    if combiner is not None:
        receivers = np.concatenate([combiner[:, None], receivers], axis=1)
        signals[n_dl] = combiner @ problem.h_target.conj()
        coupling[n_dl] = ul_residue(problem, combiner)

    vectors = np.empty((2, rows, n_tx), dtype=complex)
    vectors[:, :n_dl] = signals[:n_dl]
    vectors[:, n_dl:], blocks = problem.residual.seen_by(receivers)
    own_vector, own_blocks = 0.0, None
    if combiner is not None and problem.direct is not None:
        own_vector, own_blocks = problem.direct.seen_by(combiner[:, None])  # type: ignore[assignment]

    dl_error = problem.dl_error
    if blocks is not None or own_blocks is not None:
        dl_error = as_matrices(dl_error, problem.antennas_per_ap)
    errors = np.zeros((2, rows, *dl_error.shape[1:]), dtype=dl_error.dtype)
    errors[:, :n_dl] = dl_error
    if blocks is not None:
        errors[:, n_dl:] = blocks
    # The sensing receiver hears its own beam through the direct path, not through H̃.
    vectors[1, n_dl:n_beams] = own_vector
    errors[1, n_dl:n_beams] = 0.0 if own_blocks is None else own_blocks

    return Program(
        signals=signals,
        vectors=vectors,
        errors=errors,
        coupling=coupling,
        noise=np.ones(rows),
        targets=np.ones(n_beams)
        if combiner is None
        else np.concatenate([problem.dl_target, [1.0]]),
        ap_power=problem.ap_power_w.copy(),
        ue_power=problem.ue_power_w.copy(),
        n_dl=n_dl,
        maximise_dl=combiner is None,
    )
