import control
import numpy as np
from problems import double_integrator

import tzddpc as tz


def test_the_adversary_takes_the_vertex_that_is_worst_for_the_limits():
    problem = double_integrator("consistent")
    run = tz.simulate(problem.plant, problem.tzddpc(5), problem.x0, 15, sampling="adversarial")

    def share(x):
        return (np.abs(x - problem.states.center) / problem.states.radius).max()

    for t in range(15):
        ahead = problem.plant.advance(run.x[t], run.u[t])
        assert np.isclose(
            share(run.x[t + 1]), max(share(ahead + w) for w in problem.model.noise.vertices())
        )
    assert np.isclose(run.cost, (run.x[1:] ** 2).sum() + 0.01 * np.abs(run.u).sum())


def test_infeasibility_ends_the_run_and_is_recorded():
    problem = double_integrator()
    run = tz.simulate(problem.plant, problem.tzddpc(10), problem.x0, 5)
    assert (run.x.shape, run.u.shape) == ((1, 2), (0, 1))
    assert isinstance(run.error, tz.InfeasibleError)


def test_too_much_noise_shows_as_surprises_and_violations():
    problem = double_integrator("consistent")
    system = control.ss(problem.plant.A, problem.plant.B, np.eye(2), 0, dt=1)
    run = tz.simulate(
        system,
        problem.tzddpc(10, terminal=True),
        [-2, 0],
        50,
        noise=3 * problem.model.noise,
        sampling="adversarial",
    )
    assert not run.as_predicted[1:].any()
    assert (
        run.violations(problem.states, problem.inputs)
        == (np.abs(run.x[1:] - [-4, 0]) > [4, 2]).any(axis=1).sum()
        > 0
    )
