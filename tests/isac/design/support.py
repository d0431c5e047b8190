"""Problems to design for, and checks that share no arithmetic with the solvers."""

from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import scipy.linalg

from campaign.engine.streams import Streams
from campaign.errors import InputError
from campaign.isac.algebra.arrays import from_db
from campaign.isac.data.problem import Leak, Problem
from campaign.isac.data.receivers import starting_point
from campaign.isac.data.scoring import score
from campaign.isac.design import transmission
from campaign.isac.design.comm_only import comm_only
from campaign.isac.design.programs import build_program
from campaign.isac.design.schemes import built_in
from campaign.isac.solvers import native
from campaign.isac.solvers.dispatch import check_usable
from tests.isac.support import stages

CASES = Path(__file__).parents[2] / "cases"


def skip_unless_usable(solver):
    """MOSEK's tests run wherever it has a licence."""
    try:
        if solver == "mosek":
            check_usable(solver)
    except InputError as error:
        pytest.skip(str(error))


def read_case(name):
    with np.load(CASES / f"{name}.npz") as file:
        return dict(file)


def as_problem(arrays):
    """The arrays of a channel file, in noise units."""
    noise, per_ap = float(arrays["noise_power_w"]), int(arrays["antennas_per_ap"])
    n_rx, n_tx = arrays["h_target"].shape
    h_dl, h_ul = arrays["h_dl"], arrays.get("h_ul", np.zeros((n_rx, 0)))
    n_dl, n_ul = h_dl.shape[1], h_ul.shape[1]

    def filled(key, shape, default=0.0):
        return np.broadcast_to(arrays.get(key, default), shape).copy()

    def amplitude(matrix):
        return matrix.astype(complex) / np.sqrt(noise)

    return Problem(
        h_dl=amplitude(h_dl),
        h_ul=amplitude(h_ul),
        dl_error=filled("h_dl_error", h_dl.shape)[::per_ap].T.copy() / noise,
        ul_error=filled("h_ul_error", h_ul.shape)[::per_ap].T.copy() / noise,
        cross_gain=filled("cross_gain", (n_ul, n_dl)) / noise,
        h_target=amplitude(arrays["h_target"]),
        residual=Leak(amplitude(filled("h_residual", (n_rx, n_tx)))),
        direct=None,
        ap_power_w=filled("ap_power_w", n_tx // per_ap).astype(float),
        ue_power_w=filled("ue_power_w", n_ul).astype(float),
        dl_target=from_db(filled("dl_target_db", n_dl)),
        ul_target=from_db(filled("ul_target_db", n_ul)),
        margin=1.0,
        ul_combining="mrc",
    )


def design(problem, scheme="sdr_ao", solver="native", **scenario):
    """One scheme's design. `scenario` sets its own parameters, such as rho."""
    run = stages(solver, **scenario)
    if scheme == "comm_only":
        return run(comm_only, problem, starting_point(problem))
    dl_qos = run.parameters["dl_qos"]
    return transmission.design(run, problem, built_in(scheme), dl_qos, Streams(0, 0))[1]


def scored(problem, *args, **scenario):
    return score(problem, design(problem, *args, **scenario))


def first_program(problem):
    """The sensing program for the starting combiners."""
    start = starting_point(problem)
    return build_program(problem, start.uplink, start.combiners)


@contextmanager
def native_solves():
    """Collects (program, solution, prices) of each native solve. A failed one has no prices."""
    solves, solve = [], native.solve

    def recording(program, restart=None):
        solves.append((program, None, None))
        answer = solve(program, restart)
        solves[-1] = (program, *answer)
        return answer

    with mock.patch.object(native, "solve", recording):
        yield solves


def beam_price(program, beam, prices):
    """min xᴴSx over signalᴴx = 1, from a QR factor of a square root of S."""
    (rows, _), n_aps = program.coupling.shape, len(program.ap_power)
    family, identity = max(beam - program.n_dl + 1, 0), np.eye(program.signals.shape[1] // n_aps)
    errors = program.errors[family]
    errors = errors if errors.ndim == 4 else errors[..., None, None] * identity
    blocks = np.tensordot(prices[:rows], errors, 1)
    blocks = blocks + prices[rows : rows + n_aps, None, None] * identity
    heard = np.sqrt(prices[:rows, None]) * program.vectors[family].conj()
    if not family:
        heard[beam] = 0
    root = np.vstack([heard, scipy.linalg.block_diag(*np.linalg.cholesky(blocks, upper=True))])
    factor = np.linalg.qr(root, mode="r")
    whitened = scipy.linalg.solve_triangular(factor, program.signals[beam], trans="C")
    return 1 / np.vdot(whitened, whitened).real


def proven_bound(program, prices):
    """The highest level that weak duality allows at these prices; infinite if they prove nothing.

    A bound of zero means that the program is infeasible.
    """
    rows, n_aps = len(program.noise), len(program.ap_power)
    y, mu, kappa = np.split(prices, [rows, rows + n_aps])
    # The budget's slack ends at rounding level. A deficit loosens the bound by its share of what
    # the objective's receivers pay for their noise.
    deficit = mu @ program.ap_power + kappa @ program.ue_power - y @ program.noise
    share = deficit / (y * program.noise)[program.objective].sum()
    if (prices < 0).any() or (y @ program.coupling + kappa < 0).any() or not share < 1:
        return np.inf
    beams = range(len(program.signals))
    ratios = np.array([y[b] / program.targets[b] / beam_price(program, b, prices) for b in beams])
    if (np.delete(ratios, program.objective) > 1 + 1e-8).any():
        return np.inf
    return ratios[program.objective].max() / (1 - max(share, 0))


def is_proved(program, solution, prices):
    """Whether beams and prices bear out a verdict: optimal to 10⁻⁵, or infeasible."""
    bound = proven_bound(program, prices)
    if solution is None:
        return bound < 1e-30
    level, miss = program.assess(solution.beams, solution.ul_power)
    claims = np.array([solution.level, solution.bound, bound])
    return miss <= 1e-6 and np.abs(claims / level - 1).max() <= 1e-5


def random_scenario(seed):
    """Sizes from 2 to 64 transmit antennas, powers from 1 mW to 100 W, targets up to 25 dB.

    A third have error covariances that are not white, and a quarter have several targets.
    """
    rng = np.random.default_rng(seed)

    def sometimes(share, value, otherwise):
        return value if rng.random() < share else otherwise

    scenario = {
        "n_dl_aps": int(rng.integers(1, 9)),
        "n_ul_aps": int(rng.integers(2, 9)),
        "antennas_per_ap": int(rng.choice([2, 3, 4, 8])),
        "n_dl_ues": int(rng.integers(0, 9)),
        "n_ul_ues": int(rng.integers(0, 7)),
        "ap_power_w": 10 ** rng.uniform(-3, 2),
        "ue_power_w": 10 ** rng.uniform(-2, 0),
        "ue_pilot_power_w": 10 ** rng.uniform(-2, 2),
        "tau_p": int(rng.choice([8, 16])),
        "rcs_dbsm": rng.uniform(-5, 55),
        "dl_target_db": rng.uniform(-15, 25),
        "ul_target_db": rng.uniform(-15, 8),
        "rho": rng.uniform(0.02, 1),
        "shadowing_db": sometimes(0.3, 8, 0),
        "angular_spread_deg": sometimes(0.2, rng.uniform(2, 40), None),
        "inter_ap_remainder_db": sometimes(0.2, rng.uniform(-80, -10), None),
        "csi": sometimes(0.2, "estimated", "genie"),
        "ul_combining": sometimes(0.3, "mmse", "mrc"),
        "refine_backoff_db": sometimes(0.3, rng.uniform(0.01, 3), 0),
        "n_targets": sometimes(0.25, int(rng.integers(2, 5)), 1),
        "sensing_leakage": sometimes(0.2, "echo", "residual"),
    }
    floor = {"priority": "communication", "sensing_target_db": rng.uniform(-30, 40)}
    if scenario["n_dl_ues"] and not scenario["refine_backoff_db"]:
        scenario |= sometimes(0.25, floor, {})
    return scenario
