"""SPC and DeePC, against least squares, the explicit formulation, and an outside DeePC."""

from functools import partialmethod

import cvxpy as cp
import numpy as np
import pytest

import tzddpc as tz
from tzddpc.maths.methods.deepc import DeePC
from tzddpc.maths.methods.hankel import Hankel
from tzddpc.maths.methods.oracle import Oracle
from tzddpc.maths.methods.spc import SPC
from tzddpc.maths.methods.truth import Truth

TANKS = tz.Plant(
    [[0.921, 0, 0.041, 0], [0, 0.918, 0, 0.033], [0, 0, 0.924, 0], [0, 0, 0, 0.937]],
    [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]],
    C=np.eye(2, 4),
)
INPUTS, FREE = tz.Limits([-2, -2], [2, 2]), tz.Limits(None, None)
PAST, N = 4, 8
Q, R = 3 * np.eye(2), 0.01 * np.eye(2)


def tanks(seed=0, noise=0.01, samples=150, outputs=FREE, **options):
    log = tz.generate_log(TANKS, samples, sensor_noise=[noise] * 2, inputs=INPUTS, seed=seed)
    options = {"cost": tz.Cost(Q, R), "horizon": N} | options
    return tz.Task(log.trajectories, outputs, INPUTS, **options)


def blocks(task):
    """U_p, Y_p, U_f and Y_f, in which each y is the one that followed its u."""
    (run,) = task.data
    columns = range(len(run) - PAST - N + 1)
    U, Y = (np.array([s[j : j + PAST + N].ravel() for j in columns]).T for s in (run.u, run.x[1:]))
    return U[: 2 * PAST], Y[: 2 * PAST], U[2 * PAST :], Y[2 * PAST :]


def after_a_past(controller, seed):
    """Return a controller's input after a random past, and that past."""
    rng = np.random.default_rng(seed)
    u, y = rng.uniform(-1, 1, (PAST, 2)), rng.uniform(-0.1, 0.1, (PAST, 2))
    controller.step(np.zeros(2))
    answers = [controller.step(y[k], applied=u[k]) for k in range(PAST)]
    return answers[-1], u, y


@pytest.mark.parametrize("seed", range(3))
def test_spc_takes_the_first_move_with_the_predictor_of_least_squares(seed):
    task = tanks(seed)
    found, u_past, y_past = after_a_past(SPC(task, PAST, "none", terminal=False), seed)
    *regressors, Yf = blocks(task)
    predictor = np.linalg.lstsq(np.vstack(regressors).T, Yf.T)[0].T
    u = cp.Variable(2 * N)
    y = predictor @ cp.hstack([u_past.ravel(), y_past.ravel(), u])
    total = 3 * cp.sum_squares(y) + 0.01 * cp.sum_squares(u)
    cp.Problem(cp.Minimize(total), [cp.abs(u) <= 2]).solve("CLARABEL")
    assert found == pytest.approx(u.value[:2], abs=1e-5)


@pytest.mark.parametrize("regulariser", ["norm", "projection"])
@pytest.mark.parametrize("offset", ["none", "constant"])
def test_deepc_takes_the_first_move_of_the_problem_in_g(regulariser, offset):
    task = tanks(1, outputs=tz.Limits(None, [0.12, None]), cost=tz.Cost(Q, reference=[0.2, 0.1]))
    controller = DeePC(task, 0.5, regulariser, past=PAST, offset=offset, terminal=False)
    found, u_past, y_past = after_a_past(controller, 1)
    Up, Yp, Uf, Yf = blocks(task)
    ones = np.ones((int(offset == "constant"), Up.shape[1]))
    known = np.vstack([Up, Yp, ones, Uf])
    g = cp.Variable(Up.shape[1])
    penalised = g if regulariser == "norm" else g - np.linalg.pinv(known) @ known @ g
    total = 3 * cp.sum_squares(Yf @ g - np.tile([0.2, 0.1], N)) + 0.5 * cp.sum_squares(penalised)
    start = np.concatenate([u_past.ravel(), y_past.ravel(), np.ones(len(ones))])
    limits = [known[: len(start)] @ g == start, cp.abs(Uf @ g) <= 2, Yf[::2] @ g <= 0.12]
    cp.Problem(cp.Minimize(total), limits).solve("CLARABEL")
    assert found == pytest.approx(Uf[:2] @ g.value, abs=1e-4)


@pytest.mark.filterwarnings("ignore:.*not DPP")
@pytest.mark.parametrize("seed", range(2))
def test_deepc_agrees_with_the_package_direct_data_driven_mpc(seed, monkeypatch):
    outside = pytest.importorskip("direct_data_driven_mpc")
    # It leaves the choice to CVXPY, which takes MOSEK if that is installed, with a licence or not.
    monkeypatch.setattr(cp.Problem, "solve", partialmethod(cp.Problem.solve, solver="CLARABEL"))
    task = tanks(seed)
    ours = DeePC(task, 0.1, "norm", slack=100, past=PAST, offset="none", terminal=False)
    found, u_past, y_past = after_a_past(ours, seed)
    theirs = outside.LTIDataDrivenMPCController(
        n=PAST,
        m=2,
        p=2,
        u_d=task.data[0].u,
        y_d=task.data[0].x[1:],
        L=N,
        Q=np.kron(np.eye(N), Q),
        R=np.kron(np.eye(N), R),
        u_s=np.zeros((2, 1)),
        y_s=np.zeros((2, 1)),
        eps_max=0.01,
        lamb_alpha=10,  # it is multiplied by eps_max
        lamb_sigma=100,
        U=np.array([[-2, 2], [-2, 2]]),
        c=1.0,
        slack_var_constraint_type=outside.SlackVarConstraintType.NONE,
        controller_type=outside.LTIDataDrivenMPCType.ROBUST,
        use_terminal_constraints=False,
    )
    theirs.set_past_input_output_data(u_past.reshape(-1, 1), y_past.reshape(-1, 1))
    theirs.update_and_solve_data_driven_mpc()
    assert np.abs(found).max() > 0.01
    assert found == pytest.approx(theirs.get_optimal_control_input_at_step(0), abs=1e-4)


@pytest.mark.parametrize("kind", [SPC, DeePC])
def test_on_data_without_noise_both_do_what_the_true_plant_advises(kind):
    task = tanks(noise=0, cost=tz.Cost(Q, R, reference=[0.3, 0.2]))
    exact = Truth(TANKS, np.zeros((4, 4)), *np.zeros((3, 2)))
    ours, best = (
        tz.simulate_outputs(TANKS, each, 40) for each in (kind(task), Oracle(task, exact))
    )
    assert ours.exact == pytest.approx(best.exact, abs=2e-3)


@pytest.mark.parametrize("kind", [SPC, DeePC])
def test_the_cost_after_the_horizon_keeps_the_four_tanks_from_drifting(kind):
    cost = tz.Cost(Q, R / 100, reference=[0.65, 0.77], rate=R / 4)
    task = tanks(noise=0.002, samples=400, cost=cost, horizon=30)
    with_it, without = (
        np.abs(
            tz.simulate_outputs(TANKS, kind(task, terminal=each), 300).exact[-1] - cost.reference
        )
        for each in (True, False)
    )
    assert with_it.max() < 0.005 < 0.03 < without.max()


def test_an_offset_that_follows_cancels_a_load_far_from_zero():
    plant = tz.Plant([[0.8]], [[0.4]], offset=[40.0])
    log = tz.generate_log(plant, 300, sensor_noise=[0.02], x0=[200])
    task = tz.Task(log.trajectories, FREE, FREE, cost=tz.Cost([[1]], [[0.1]], reference=[201]))
    ends = {
        offset: tz.simulate_outputs(plant, SPC(task, 3, offset), 150, load=[0.5]).exact[-1, 0]
        for offset in ("constant", "following")
    }
    assert ends["following"] == pytest.approx(201, abs=1e-6) != ends["constant"]


def test_a_margin_is_so_many_deviations_of_the_error_of_one_step():
    plant, noise = tz.Plant([[0.5]], [[1.0]]), {"noise_std": [0.1]}
    data = tz.generate_data(plant, None, 4000, **noise)
    cost = tz.Cost([[1]], reference=[2])
    task = tz.Task(data, tz.Limits(None, [1]), FREE, cost=cost, horizon=3, full_state=True)
    assert tz.simulate(plant, SPC(task, margin=3), [0], 10).x[-1, 0] == pytest.approx(0.7, abs=0.02)


def test_measured_disturbances_and_several_trajectories_are_used():
    plant = tz.Plant([[0.5]], [[1.0]], E=[[2.0]])
    data = [tz.generate_data(plant, None, 15, x0=[9 * seed], seed=seed) for seed in range(3)]
    task = tz.Task(data, FREE, FREE, horizon=2, full_state=True)
    assert SPC(task).step([1.0], [0.25]) == pytest.approx(-1, abs=1e-4)


def test_too_few_data_are_a_refusal_and_a_wrong_option_is_a_mistake():
    with pytest.raises(tz.RankError, match="record more"):
        Hankel(tanks(samples=30), PAST, "constant")
    for options in ({"weight": -1}, {"slack": 1}, {"offset": "some"}, {"margin": -1}):
        with pytest.raises(tz.InputError, match=next(iter(options))):
            DeePC(tanks(), **options)
