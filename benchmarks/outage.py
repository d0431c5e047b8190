"""`outage_target` beside the Bernstein-type SDP restriction, on small DL-only networks.

The restriction is that of Wang, So, Chang, Ma and Chi (2014). It is given our final combiner, and
is credited with its relaxed value and with the time inside Clarabel alone.
"""

import math
from contextlib import suppress
from statistics import median

import cvxpy as cp
import numpy as np

from benchmarks.tables import faster, print_table
from benchmarks.timing import seconds
from campaign.isac.algebra.arrays import Complex, to_db
from campaign.isac.data.problem import Problem
from campaign.isac.data.scoring import score
from campaign.isac.solvers import backends
from campaign.isac.solvers.program import SolverError
from tests.isac.design.support import design
from tests.isac.support import pose

NETWORK = {"n_dl_aps": 3, "n_dl_ues": 3, "n_ul_ues": 0, "dl_target_db": 5, "outage_target": 0.05}
SEEDS = 5


def bernstein(problem: Problem, combiner: Complex) -> tuple[float, float]:
    """The sensing SINR, or NaN if infeasible, and the solver's seconds.

    With h = ĥ + C^½·e and Q = W_k/γ − Σ_{b≠k} W_b, UE k is served if eᴴAe + 2·Re eᴴr + s ≥ 0,
    for A = C^½QC^½, r = C^½Qĥ and s = ĥᴴQĥ − 1. That has probability 1 − ε or more if

        tr A − √(−2 ln ε)·‖(A, √2·r)‖ + ln ε·max(λ_max(−A), 0) + s ≥ 0.

    Every W is scaled by the inverse of the sensing floor, which makes the ratio linear.
    """
    assert problem.outage_target is not None
    (n_tx, n_dl), antennas = problem.h_dl.shape, problem.antennas_per_ap
    log_outage = math.log(problem.outage_target)
    *data, sensing = beams = [cp.Variable((n_tx, n_tx), hermitian=True) for _ in range(n_dl + 1)]
    noise, total = cp.Variable(nonneg=True), sum(beams)

    def heard(vector: Complex, covariance: cp.Expression) -> cp.Expression:
        return cp.real(vector.conj() @ covariance @ vector)

    powers = cp.sum(cp.reshape(cp.real(cp.diag(total)), (-1, antennas), order="C"), axis=1)
    constraints = [beam >> 0 for beam in beams] + [powers <= noise * problem.ap_power_w]
    constraints.append(
        heard(problem.residual.matrix.conj().T @ combiner, total - sensing) + noise == 1
    )
    for k, (beam, target) in enumerate(zip(data, problem.dl_target, strict=True)):
        size = np.linalg.norm(problem.h_dl[:, k])
        h, root = problem.h_dl[:, k] / size, np.diag(problem.dl_error[k].repeat(antennas) ** 0.5)
        root /= size
        q, least = (1 + 1 / target) * beam - total, cp.Variable(nonneg=True)
        a = root @ q @ root
        spread = cp.norm(cp.hstack([cp.vec(a, order="C"), math.sqrt(2) * root @ q @ h]))
        mean = cp.real(cp.trace(a)) + heard(h, q) - noise / size**2
        constraints += [
            mean - math.sqrt(-2 * log_outage) * spread + log_outage * least >= 0,
            least * np.eye(n_tx) + a >> 0,
        ]
    echo = problem.h_target.conj().T @ combiner
    gain = float(np.vdot(echo, echo).real)
    sdp = cp.Problem(cp.Maximize(heard(echo / math.sqrt(gain), sensing)), constraints)
    for accuracy in (1e-7, 1e-6, 1e-5):  # Clarabel does not always reach the first on this SDP
        with suppress(SolverError):
            if backends.run(sdp, "clarabel", accuracy).startswith("optimal"):
                return gain * sdp.value, sdp.solver_stats.solve_time
    return math.nan, math.nan


def main() -> None:
    ours, theirs, leads = [], [], []
    for seed in range(SEEDS):
        problem = pose(seed, **NETWORK)
        if (result := design(problem)) is None:
            continue
        sinr, spent = bernstein(problem, result.combiner)
        if math.isnan(sinr):
            print(f"Clarabel gave no answer to the SDP of seed {seed}, which is left out.")
            continue
        ours.append(seconds(lambda posed=problem: design(posed), 0.1))  # type: ignore[misc]
        theirs.append(spent)
        leads.append(score(problem, result)["sinr_sensing_db"] - to_db(sinr))
    work = "A design with a 5 % outage target, 12 antennas and 3 DL UEs"
    print_table([faster(work, median(ours), "Bernstein-type SDP", median(theirs), "100×")])
    listed = ", ".join(f"{lead:+.3f}" for lead in leads)
    print(f"\nOur sensing SINR over the SDP's, in dB, on each network: {listed}")


if __name__ == "__main__":
    main()
