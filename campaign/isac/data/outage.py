"""The law of each UE's true SINR, given what the CPU knows."""

import numpy as np

from campaign.isac.algebra.arrays import Complex, hermitian, power
from campaign.isac.algebra.covariance import Blocks, block_power, weighted_sum
from campaign.isac.data.problem import Problem
from campaign.isac.data.result import Design
from campaign.isac.data.sinr_law import Quantiles, sinr_quantiles


def guaranteed_sinrs(problem: Problem, design: Design, outage: float) -> Quantiles:
    """The SINR that each UE, DL then UL, falls below with probability `outage`.

    Every receiver hears the B beams and the K_ul UEs, each through a Gaussian amplitude.
    """
    beams, combiners, amplitude = design.beams, design.uplink.combiners, np.sqrt(design.ul_power)
    n_dl, n_beams, n_ul = len(problem.dl_target), beams.shape[1], len(amplitude)
    dl, ul, ues = slice(n_dl), slice(n_dl, None), np.arange(n_beams, n_beams + n_ul)
    means = np.empty((n_dl + n_ul, n_beams + n_ul), dtype=complex)
    covariances = np.zeros((*means.shape, n_beams + n_ul), dtype=complex)

    # The beams arrive as w_bᴴh_k in the DL, and as w_bᴴH̃ᴴv_j in the UL.
    leaks, leak_errors = problem.residual.seen_by(combiners)
    means[:, :n_beams] = np.concatenate([problem.h_dl.T, leaks]) @ beams.conj()
    covariances[dl, :n_beams, :n_beams] = _between(beams, problem.dl_error)
    if leak_errors is not None:
        covariances[ul, :n_beams, :n_beams] = _between(beams, leak_errors)

    # The UEs arrive over the cross links in the DL, and as v_jᴴg_q in the UL.
    scatter = 0.0 * problem.cross_gain if problem.cross_scatter is None else problem.cross_scatter
    means[dl, n_beams:] = np.sqrt(np.maximum(problem.cross_gain - scatter, 0)).T * amplitude
    means[ul, n_beams:] = hermitian(combiners) @ problem.h_ul * amplitude
    if (shared := problem.ul_shared_error) is not None:
        ties = _shared(combiners, shared)
        covariances[ul, n_beams:, n_beams:] = ties * np.outer(amplitude, amplitude)
    variances = np.concatenate([scatter, block_power(problem.ul_error, combiners)], axis=1)
    covariances[:, ues, ues] = variances.T * design.ul_power

    return sinr_quantiles(means, covariances, np.concatenate([np.arange(n_dl), ues]), outage)


def _between(vectors: Complex, blocks: Blocks) -> Complex:
    """XᴴC_r X for vectors X (M·N, B); shape (R, B, B)."""
    split = vectors.reshape(blocks.shape[1], -1, vectors.shape[1])
    if blocks.ndim == 2:
        return weighted_sum(blocks, hermitian(split) @ split)
    return hermitian(vectors) @ (blocks @ split).reshape(len(blocks), *vectors.shape)


def _shared(combiners: Complex, blocks: Blocks) -> Complex:
    """v_jᴴC_pq v_j for blocks (K, K, M[, N, N]), which need not be Hermitian; shape (K, K, K)."""
    split = combiners.T.reshape(len(blocks), blocks.shape[2], -1)
    if blocks.ndim == 3:
        return np.tensordot(power(split).sum(axis=2), blocks, (1, 2))
    outer = split.conj()[..., None] * split[:, :, None]
    return np.tensordot(outer, blocks, ((1, 2, 3), (2, 3, 4)))
