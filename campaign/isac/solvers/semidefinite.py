"""The paper's feasibility SDP, for fixed UL powers and a trial sensing SINR, in CVXPY."""

import cvxpy as cp
import numpy as np
import scipy.linalg

from campaign.isac.algebra.arrays import Complex, Real, power
from campaign.isac.algebra.covariance import as_matrices
from campaign.isac.solvers import backends
from campaign.isac.solvers.program import Program, SolverError

_ACCURACY = 1e-6
_MISS = 1e-3  # relative; the beams that are recovered in the end are rescaled and checked anew


def lifted_forms(program: Program) -> tuple[Complex, Complex]:
    """The matrices whose traces with W_b give each signal (B, N, N) and each load (L, B, N, N)."""
    n_beams, n_tx = program.signals.shape
    signals = program.signals[:, :, None] * program.signals[:, None].conj()
    loads = np.zeros((len(program.noise), n_beams, n_tx, n_tx), dtype=complex)
    for beam in range(n_beams):
        family = program.family(beam)
        errors = as_matrices(program.errors[family], n_tx // len(program.ap_power))
        for row, vector in enumerate(program.vectors[family]):
            loads[row, beam] = scipy.linalg.block_diag(*errors[row])
            if family or row != beam:
                loads[row, beam] += np.outer(vector, vector.conj())
    return signals, loads


def lifted_loads(program: Program, covariances: Complex) -> tuple[Real, Real]:
    """Each beam's signal power (B,), and what all beams add to each row's load (L,)."""
    signals, loads = lifted_forms(program)
    return (
        np.einsum("bij,bji->b", signals, covariances).real,
        np.einsum("lbij,bji->l", loads, covariances).real,
    )


def _worst_miss(program: Program, covariances: Complex) -> float:
    """The largest relative miss of a communication target or an AP's power."""
    n_dl, (wanted, leaks) = program.n_dl, lifted_loads(program, covariances)
    loads = leaks + program.noise
    spent = np.einsum("bii->i", covariances).real.reshape(len(program.ap_power), -1).sum(axis=1)
    misses = (
        1 - (wanted / program.targets)[:n_dl] / loads[:n_dl],
        (loads / (leaks + 1))[n_dl + 1 :],
        spent / program.ap_power - 1,
    )
    return float(np.concatenate(misses).max())


def _typical_loads(program: Program, sensing_forms: Complex) -> Real:
    """A guess at each row's size at the optimum, where the sensing beam takes nearly all power.

    That beam spares a DL UE by about (1 + γ)², but cannot spare its estimation error.
    """
    n_dl, sizes = program.n_dl, np.maximum(np.abs(program.noise), 1)
    known = power(program.signals[:n_dl]).sum(axis=1)
    unknown = np.trace(sensing_forms[:n_dl], axis1=1, axis2=2).real - known
    per_antenna = program.ap_power.sum() / program.signals.shape[1]
    sizes[:n_dl] += per_antenna * (unknown + known / (1 + program.targets[:n_dl]) ** 2)
    return sizes


class FeasibilitySdp:
    """Compiled once, with the trial SINR as its only parameter.

    Asked for a bare yes or no, solvers fail at the boundary, which is where a bisection ends. So
    the SDP maximises the sensing constraint's slack, and the trial is feasible if that is not
    negative. Each W is T·[I, jI]·X·[I, jI]ᴴ·T for a real X ⪰ 0 of twice the size, which spans
    the complex cone without redundant equations. T evens out the constraints' scales.
    """

    def __init__(self, program: Program, solver: str) -> None:
        self.program, self.solver, self.solver_used = program, solver, solver
        n_beams, n_tx = program.signals.shape
        n_aps, sensing = len(program.ap_power), program.n_dl
        signals, loads = lifted_forms(program)
        selectors = np.eye(n_aps).repeat(n_tx // n_aps, axis=1)[:, :, None] * np.eye(n_tx)
        budgets = selectors / program.ap_power[:, None, None]
        sizes = _typical_loads(program, loads[:, sensing])
        loads /= sizes[:, None, None, None]

        self.variables = [cp.Variable((2 * n_tx, 2 * n_tx), PSD=True) for _ in range(n_beams)]
        self.transforms = []
        totals: cp.Expression = cp.Constant(np.zeros(len(sizes) + n_aps + 1))
        for beam, variable in enumerate(self.variables):
            values, basis = np.linalg.eigh(loads[:, beam].sum(axis=0) + budgets.mean(axis=0))
            transform = (basis / np.sqrt(values)) @ basis.conj().T
            wanted = signals[beam] / program.targets[beam] / sizes[beam]
            forms = np.concatenate([loads[:, beam], budgets, np.zeros((1, n_tx, n_tx))])
            reach = np.trace(transform @ wanted @ transform).real
            if beam == sensing:
                self.unit = reach
                forms[-1] = wanted / self.unit
            else:  # a DL beam needs just the power that meets its target
                transform /= np.sqrt(max(reach, 1))
                forms[beam] -= wanted
            self.transforms.append(transform)
            forms = transform @ forms @ transform
            real = np.block([[forms.real, -forms.imag], [forms.imag, forms.real]])
            totals += real.reshape(len(real), -1) @ cp.vec(variable, order="C")

        self.trial = cp.Parameter(nonneg=True)
        limits = np.append(-program.noise / sizes, np.ones(n_aps))
        rows = np.delete(np.arange(len(limits)), sensing)
        slack = totals[-1] - self.trial * (totals[sensing] + 1)
        constraints = [totals[rows] <= limits[rows]]
        self.problem = cp.Problem(cp.Maximize(slack), constraints)

    def has_room(self) -> bool:
        """Whether the communication targets can be met at these UL powers."""
        self.trial.value = 0.0
        try:
            return self._solve(self.solver) is not None
        except SolverError:
            return False

    def test(self, trial: float) -> tuple[bool, Complex]:
        """Whether `trial` is reachable, and the covariances (B, N, N) that come closest.

        A solver error is never read as a no: the other open solver is asked, and then it is raised.
        """
        self.trial.value = trial / self.unit
        try:
            covariances = self._solve(self.solver)
        except SolverError:
            covariances = None
        if covariances is None:
            spare = "scs" if self.solver == "clarabel" else "clarabel"
            covariances, self.solver_used = self._solve(spare), f"{spare}_fallback"
        if covariances is None:
            raise SolverError(f"no solver decided the SDP at the trial SINR {trial:.6g}")
        wanted, leaks = lifted_loads(self.program, covariances)
        load = (leaks + self.program.noise)[self.program.n_dl]
        return bool(wanted[-1] >= trial * load), covariances

    def _solve(self, solver: str) -> Complex | None:
        """Covariances that are optimal and meet the other constraints, or None."""
        status = backends.run(self.problem, solver, accuracy=_ACCURACY)
        if status != cp.OPTIMAL and (status != cp.OPTIMAL_INACCURATE or solver == "scs"):
            return None
        lifts = [np.hstack([transform, 1j * transform]) for transform in self.transforms]
        pairs = zip(lifts, self.variables, strict=True)
        covariances = np.array([lift @ x.value @ lift.conj().T for lift, x in pairs])
        return covariances if _worst_miss(self.program, covariances) <= _MISS else None
