"""PI, nominal MPC and the oracle, against closed forms and the explicit formulation."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import tzddpc as tz
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.maths.methods.mpc import NominalMPC
from tzddpc.maths.methods.oracle import Oracle
from tzddpc.maths.methods.pi import PI, simc
from tzddpc.maths.methods.truth import Truth

PLANT = tz.Plant(np.diag([0.8, 0.7]), [[0.02, 0.3], [0.4, 0.03]], E=[[0.1], [0]])
BOX = tz.Limits([-1, -1], [1, 1])
FREE = tz.Limits(None, None)
TANKS = tz.Plant(
    [[0.921, 0, 0.041, 0], [0, 0.918, 0, 0.033], [0, 0, 0.924, 0], [0, 0, 0, 0.937]],
    [[0.017, 0.001], [0.001, 0.023], [0, 0.061], [0.072, 0]],
    C=np.eye(2, 4),
)


@pytest.fixture(scope="module")
def task():
    options = {"sensor_noise": [0.02, 0.02], "inputs": BOX, "disturbances": tz.Limits([-1], [1])}
    log = tz.generate_log(PLANT, 600, hold=8, **options)
    model = tz.identify(log, every=1, delay=0, pole=0.7, input_terms=2, output_terms=0)
    return tz.Task(log.trajectories, BOX, BOX, cost=default_cost(model), model=model)


def truth(plant, sensors=0.0, noise=0.0, load=0.0, input_load=0.0):
    (n, m), p = plant.B.shape, len(plant.C)
    variances = np.full(p, sensors), np.full(p, load), np.full(m, input_load)
    return Truth(plant, noise * np.eye(n), *variances)


def state_task(plant, outputs, inputs, **options):
    noise = tz.Zonotope(np.zeros(len(plant.A)), 1e-9 * np.eye(len(plant.A)))
    data = tz.generate_data(plant, noise, 20)
    model = tz.ModelSet.known(plant, noise)
    return tz.Task(data, outputs, inputs, full_state=True, model=model, **options)


def test_simc_gives_the_textbook_gains_for_a_lag_with_dead_time():
    gain, time = simc(2 * (1 - np.exp(-np.maximum(np.arange(2000) - 30, 0) / 100)))
    assert (gain, time) == pytest.approx((100 / (2 * 61), 100), rel=0.05)


@pytest.mark.parametrize("kind", [PI, NominalMPC])
def test_a_load_is_cancelled_and_the_output_rests_a_noise_bound_inside_a_limit(task, kind):
    options = {"references": {0: [0.3, -0.2], 100: [5, 0]}, "d": np.zeros((200, 1))}
    run = tz.simulate_outputs(PLANT, kind(task), 200, load=[0.2, 0.1], **options)
    assert run.y[100] == pytest.approx([0.3, -0.2], abs=1e-3)
    assert run.y[200, 0] == pytest.approx(1 - task.model.noise_bound[0], abs=1e-3)
    assert run.y[200, 1] == pytest.approx(0, abs=1e-3)
    assert np.abs(run.u).max() <= 1


@pytest.mark.parametrize("horizon", [1, 3, 12])
@pytest.mark.parametrize("seed", range(3))
def test_without_limits_mpc_and_the_oracle_are_the_regulator_of_any_horizon(seed, horizon):
    rng = np.random.default_rng(seed)
    A, B = 0.6 * rng.standard_normal((3, 3)), rng.standard_normal((3, 2))
    Q, R, x = np.diag([1, 2, 0.5]), np.diag([0.3, 2]), rng.standard_normal(3)
    P = solve_discrete_are(A, B, Q, R)
    best = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A @ x)
    plant = tz.Plant(A, B)
    task = state_task(plant, FREE, FREE, cost=tz.Cost(Q, R), horizon=horizon)
    assert NominalMPC(task).step(x) == pytest.approx(best, abs=1e-5)
    assert Oracle(task, truth(plant)).step(x) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_mpc_takes_the_first_move_of_the_explicit_problem_with_every_term(seed):
    rng, N = np.random.default_rng(seed), 40  # so long that what follows it costs nothing
    A, B = np.array([[0.7, 0.3], [0, 0.6]]), np.array([[0.2, 0], [0.5, 0.4]])
    aim, x0, last = rng.uniform(-0.2, 0.2, 2), rng.uniform(-0.5, 0.3, 2), rng.uniform(-0.2, 0.2, 2)
    cost = tz.Cost(np.diag([3, 1]), np.diag([0.1, 0.2]), 0.05, aim, np.diag([0.3, 0.1]))
    states, inputs = (
        tz.Limits(None, [0.45, None]),
        tz.Limits([-1, None], [1, 0.6], [[1, 0], [1, 1]]),
    )
    task = state_task(tz.Plant(A, B), states, inputs, cost=cost, horizon=N, rate=[0.3, None])
    controller = NominalMPC(task)
    controller.reset(last)

    steady = np.linalg.solve(B, aim - A @ aim)
    x, u = cp.Variable((N + 1, 2)), cp.Variable((N, 2))
    change = u - cp.vstack([last[None], u[:-1]])
    total = sum(
        cp.quad_form(x[k + 1] - aim, cost.Q)
        + cp.quad_form(u[k] - steady, cost.R)
        + cp.quad_form(change[k], cost.rate)
        + 0.05 * cp.norm1(u[k] - steady)
        for k in range(N)
    )
    limits = [x[0] == x0, x[1:] == x[:-1] @ A.T + u @ B.T, x[1:, 0] <= 0.45]
    limits += [cp.abs(u[:, 0]) <= 1, cp.sum(u, axis=1) <= 0.6, cp.abs(change[:, 0]) <= 0.3]
    cp.Problem(cp.Minimize(total), limits).solve("CLARABEL")
    assert controller.step(x0) == pytest.approx(u.value[0], abs=1e-4)


def test_mpc_holds_the_four_tanks_whose_inverse_response_outlasts_its_horizon():
    inputs = tz.Limits([-2, -2], [2, 2])
    log = tz.generate_log(TANKS, 400, sensor_noise=[0.002] * 2, inputs=inputs)
    cost = tz.Cost(3 * np.eye(2), 1e-4 * np.eye(2), reference=[0.65, 0.77])
    task = tz.Task(log.trajectories, BOX, inputs, cost=cost, model=tz.identify(log))
    run = tz.simulate_outputs(TANKS, NominalMPC(task, 10), 400, sensor_noise=[0.002] * 2)
    assert np.abs(run.exact[150:] - [0.65, 0.77]).max() < 0.01


def test_mpc_controls_a_level_under_an_outflow():
    level = tz.Plant.from_transfer_function([0.02], [4, 1, 0], step=1.0)
    log = tz.generate_log(level, 600, sensor_noise=[0.005], inputs=tz.Limits([-1], [1]), hold=10)
    cost = tz.Cost([[10]], [[0.01]], reference=[0.2], rate=[[0.1]])
    task = tz.Task(log.trajectories, FREE, tz.Limits([-1], [1]), cost=cost, model=tz.identify(log))
    run = tz.simulate_outputs(level, NominalMPC(task), 300, input_load=[-0.3])
    assert run.exact[-1, 0] == pytest.approx(0.2, abs=1e-3)


def test_the_oracle_rests_on_a_limit_without_passing_it_however_noisy_its_sensor():
    plant = tz.Plant([[0.8]], [[0.4]]).delayed(2)
    log = tz.generate_log(plant, 50)
    task = tz.Task(log.trajectories, tz.Limits(None, [1]), tz.Limits([-2], [2]), horizon=10)
    oracle = Oracle(task, truth(plant, sensors=0.25))
    run = tz.simulate_outputs(plant, oracle, 60, sensor_std=[0.5], references={0: [1.5]})
    assert 0.9999 < run.exact[10:].min() <= run.exact.max() <= 1


@pytest.mark.parametrize("where", ["load", "input_load"])
def test_the_oracle_cancels_a_load_that_it_knows_to_be_possible(where):
    plant = tz.Plant([[0.8]], [[0.4]])
    task = tz.Task(tz.generate_log(plant, 50).trajectories, FREE, FREE, cost=tz.Cost([[1]], [[1]]))
    oracle = Oracle(task, truth(plant, sensors=1e-4, **{where: 1e-4}))
    run = tz.simulate_outputs(plant, oracle, 80, references={0: [0.5]}, **{where: [0.3]})
    assert run.exact[-1, 0] == pytest.approx(0.5, abs=1e-6)
