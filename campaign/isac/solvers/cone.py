"""`Program` as a second-order cone program, in CVXPY.

Each beam's phase is turned so that signalᴴw is real, and p_j = r_j². Every row then says that
one linear term exceeds a norm.
"""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.linalg
import scipy.sparse

from campaign.isac.algebra.arrays import Complex, Real
from campaign.isac.algebra.covariance import Correlation, as_matrices
from campaign.isac.solvers import backends
from campaign.isac.solvers.beam_powers import best_powers
from campaign.isac.solvers.program import TOLERANCE, Program, Solution, SolverError

_GAP = 1e-3  # 0.004 dB: an answer further than this from the solver's own bound is refused


class Cones:
    """The program's rows over one real vector x = [Re w, Im w of each beam; r; σ].

    The beams and r are in natural units, and σ multiplies all constants.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        n_beams, n_tx = program.signals.shape
        self.beam_unit = np.sqrt(program.ap_power).repeat(n_tx // len(program.ap_power))
        self.ul_unit = np.sqrt(np.minimum(-1 / program.coupling.min(axis=0), program.ue_power))
        self.x = cp.Variable(2 * n_beams * n_tx + len(self.ul_unit) + 1)
        self.sigma = self.x[-1]
        self.first_power = 2 * n_beams * n_tx

    def _real(self, matrix: Complex) -> Any:
        scaled = matrix * self.beam_unit
        return scipy.sparse.csr_array(
            np.block([[scaled.real, -scaled.imag], [scaled.imag, scaled.real]])
        )

    def amplitude(self, beam: int) -> cp.Expression:
        """Re signalᴴw, over the square root of the beam's target."""
        row = self._real(self.program.signals[None, beam].conj())[[0]].toarray()[0]
        part = self.x[beam * len(row) : (beam + 1) * len(row)]
        return row / np.sqrt(self.program.targets[beam]) @ part

    def _scalars(self, row: int) -> Real:
        return np.append(self.program.coupling[row] * self.ul_unit**2, self.program.noise[row])

    def load(self, row: int) -> cp.Expression:
        """A vector whose squared norm is the positive part of the row's load."""
        program, parts = self.program, []
        for beam in range(len(program.signals)):
            family = program.family(beam)
            blocks = as_matrices(
                program.errors[family, row : row + 1], len(self.beam_unit) // len(program.ap_power)
            )[0]
            values, basis = np.linalg.eigh(blocks)
            roots = Correlation(basis, np.maximum(values, 0)).raised_to(0.5)
            vector = program.vectors[family, row].conj() * (beam != row or family > 0)
            parts.append(self._real(np.vstack([vector, scipy.linalg.block_diag(*roots)])))
        parts.append(scipy.sparse.diags_array(np.sqrt(np.maximum(self._scalars(row), 0))))
        matrix = scipy.sparse.block_diag(parts, format="csr")
        matrix.eliminate_zeros()
        used = np.diff(matrix.indptr) > 0
        used[-1] = True
        return matrix[used] @ self.x

    def by_ap(self) -> list[cp.Expression]:
        """All beams' entries at each AP."""
        shape = 2 * len(self.program.signals), len(self.program.ap_power), -1
        return [
            self.x[i.ravel()] for i in np.arange(self.first_power).reshape(shape).swapaxes(0, 1)
        ]

    def ap_limits(self) -> list[cp.Constraint]:
        return [cp.SOC(self.sigma, entries) for entries in self.by_ap()]

    def constraints(self) -> list[cp.Constraint]:
        """Everything outside the objective."""
        program, scalars = self.program, self.x[self.first_power :]
        n_beams = len(program.signals)
        others = np.delete(np.arange(n_beams), program.objective).tolist()
        cones: list[cp.Constraint] = [cp.SOC(self.amplitude(b), self.load(b)) for b in others]
        for row in range(n_beams, len(program.noise)):
            cones.append(
                cp.SOC(np.sqrt(np.maximum(-self._scalars(row), 0)) @ scalars, self.load(row))
            )
        cones += self.ap_limits()
        if len(program.ue_power):
            shares = self.ul_unit / np.sqrt(program.ue_power)
            cones.append(cp.multiply(shares, scalars[:-1]) <= self.sigma)
        return cones

    def answer(self) -> tuple[Complex, Real] | None:
        """The solver's point as beams and powers, rescaled to meet every constraint."""
        if self.x.value is None or not self.x.value[-1] > 0:
            return None
        x = self.x.value / self.x.value[-1]
        parts = x[: self.first_power].reshape(len(self.program.signals), 2, -1)
        raw = (
            ((parts[:, 0] + 1j * parts[:, 1]) * self.beam_unit).T,
            (x[self.first_power : -1] * self.ul_unit) ** 2,
        )
        if (polished := best_powers(self.program, *raw)) is not None:
            return polished
        level, miss = self.program.assess(*raw)
        return raw if level > 0 and miss <= TOLERANCE else None


def sensing_socp(cones: Cones) -> tuple[cp.Problem, float]:
    """The Charnes–Cooper form. The optimal level is (unit × the problem's value)²."""
    program, beam = cones.program, cones.program.n_dl
    unit = float(np.linalg.norm(program.signals[beam] * cones.beam_unit))
    constraints = [*cones.constraints(), cp.SOC(cp.Constant(1), cones.load(beam))]
    return cp.Problem(cp.Maximize(cones.amplitude(beam) / unit), constraints), unit


def solve(program: Program, solver: str) -> Solution | None:
    """A checked optimum, or None if the program is infeasible."""
    heard = np.abs(program.signals).sum(axis=1) != 0
    if not heard[: program.n_dl].all():
        return None
    if not heard.all():
        raise SolverError("the target's channel is zero, so no beam can sense it")
    if program.maximise_dl:
        return _max_min(program, solver)
    try:
        several = len(program.signals) > program.n_dl + 1
        return _max_min(program, solver) if several else _one_target(program, solver)
    except SolverError:
        # An infeasible program has the optimum x = 0 here, so it needs a test of its own.
        if not _has_room(program, solver):
            return None
        raise


def _one_target(program: Program, solver: str) -> Solution:
    cones = Cones(program)
    problem, unit = sensing_socp(cones)
    if backends.run(problem, solver) != cp.OPTIMAL and solver == "scs":
        raise SolverError(f"{solver} stopped at its iteration limit")
    answer = cones.answer()
    return _checked(program, answer, answer and (unit * problem.value) ** 2, solver)


def _has_room(program: Program, solver: str) -> bool:
    """Whether the communication targets can be met, with a margin, when sensing is off."""
    if not program.n_dl:
        return True  # the schemes test the UL alone before they pose a program
    margin = 1 + 10 * TOLERANCE
    solution = _max_min(program.without_sensing(), solver, decide=margin)
    return solution is not None and solution.level >= margin


def _max_min(program: Program, solver: str, decide: float | None = None) -> Solution | None:
    """Dinkelbach's iteration: at the level reached so far, maximise the smallest surplus.

    Every step is feasible, so no verdict hangs on a solve at the boundary. With `decide`, it
    stops once the optimum is known to lie on one side of that level.
    """
    cones, objective = Cones(program), program.objective
    beams = range(objective.start, objective.stop)
    surplus, weights, root = cp.Variable(), cp.Parameter(len(beams)), cp.Parameter()
    rows = [
        cp.SOC(cones.amplitude(beam) - weights[k] * surplus, root * cones.load(beam))
        for k, beam in enumerate(beams)
    ]
    problem = cp.Problem(cp.Maximize(surplus), [*rows, *cones.constraints(), cones.sigma == 1])
    reach = np.linalg.norm(program.signals * cones.beam_unit, axis=1) / np.sqrt(program.targets)
    root.value = 1.0 if decide else 0.0
    weights.value = np.full(len(beams), 1.0 if decide else reach[objective].min())
    best, level, bound = None, 0.0, np.inf
    for _ in range(60):
        status = backends.run(problem, solver)
        if status == cp.INFEASIBLE:
            return None
        if surplus.value is None or (solver == "scs" and status != cp.OPTIMAL):
            break
        # No point beats this level by more than the surplus over its least possible load.
        spare = max(float(surplus.value), 0.0)
        excess = spare * (weights.value / np.sqrt(program.noise[objective])).max()
        bound = min(bound, (root.value + excess) ** 2)
        if decide and bound < decide:
            return None
        answer = cones.answer()
        if answer is None:
            break
        if (reached := program.assess(*answer)[0]) <= level * (1 + 1e-7):
            bound = min(bound, level * (1 + spare) ** 2)
            break
        best, level = answer, reached
        if decide and level >= decide:
            return Solution(*best, level, bound, solver)
        root.value, weights.value = np.sqrt(level), np.sqrt(level * program.loads(*best)[objective])
    return _checked(program, best, bound, solver)


def _checked(
    program: Program, answer: tuple[Complex, Real] | None, bound: Any, solver: str
) -> Solution:
    if answer is None:
        raise SolverError(f"{solver} returned no beams that meet the constraints")
    level = program.assess(*answer)[0]
    if not abs(level / bound - 1) <= _GAP:
        raise SolverError(f"{solver}'s beams reach {level:.6g}, but it claims {bound:.6g}")
    return Solution(*answer, level, float(bound), solver)
