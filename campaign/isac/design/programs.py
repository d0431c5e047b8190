"""Writes a `Problem` with fixed combiners as the solvers' `Program`."""

from typing import Any

import numpy as np

from campaign.isac.algebra.arrays import Complex
from campaign.isac.algebra.covariance import Blocks, as_matrices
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
    dl_error = problem.dl_error
    leaks = (problem.residual, problem.sensing_leak, *(target.direct for target in targets))
    if any(leak is not None and leak.covariance is not None for leak in leaks):
        dl_error = as_matrices(dl_error, problem.antennas_per_ap)
    program = Program(
        signals=np.empty((n_beams, n_tx), dtype=complex),
        vectors=np.zeros((families, rows, n_tx), dtype=complex),
        errors=np.zeros((families, rows, *dl_error.shape[1:]), dtype=dl_error.dtype),
        coupling=np.empty((rows, n_ul)),
        noise=np.ones(rows),
        targets=np.empty(n_beams),
        ap_power=problem.ap_power_w.copy(),
        ue_power=problem.ue_power_w.copy(),
        n_dl=n_dl,
        maximise_dl=combiners is None or problem.sensing_target is not None,
    )
    program.signals[:n_dl] = problem.h_dl.T
    _hear(program, np.s_[:, :n_dl], problem.h_dl.T, dl_error)
    program.coupling[:n_dl] = problem.cross_gain.T
    if n_ul:
        _hear(program, np.s_[:, n_beams:], *problem.residual.seen_by(uplink.combiners))
        program.coupling[n_beams:] = uplink.shortfall(problem.ul_target)
    if combiners is None:
        program.targets[:] = problem.dl_outage_margin
    else:
        program.targets[:n_dl] = problem.dl_target
        program.targets[n_dl:] = problem.sensing_target or 1.0
        _write_sensing_rows(program, problem, combiners.reshape(n_rx, len(targets)))
    return program


def with_combiners(program: Program, problem: Problem, combiners: Complex) -> Program:
    """The problem's program for other sensing combiners, and the same UL combiners."""
    changed = Program._make([*(part.copy() for part in program[:4]), *program[4:]])
    _write_sensing_rows(changed, problem, combiners)
    return changed


def _write_sensing_rows(program: Program, problem: Problem, combiners: Complex) -> None:
    """A sensing receiver hears its own beam through the direct path, the others through H̃_t."""
    rows = slice(program.n_dl, len(program.signals))
    program.coupling[rows] = ul_residue(problem, combiners)
    _hear(program, (slice(None), rows), *problem.sensing_leak.seen_by(combiners))
    for t, (channel, direct, _) in enumerate(problem.targets):
        row, u = program.n_dl + t, combiners[:, t : t + 1]
        program.signals[row] = (u[:, 0].conj() @ channel).conj()
        own = (0.0, None) if direct is None else direct.seen_by(u)
        _hear(program, (1 + t, slice(row, row + 1)), *own)


def _hear(program: Program, where: Any, vectors: Any, blocks: Blocks | None) -> None:
    """Set E = vvᴴ + blockdiag(blocks) for some families and rows."""
    program.vectors[where] = vectors
    program.errors[where] = 0.0 if blocks is None else blocks
