from itertools import product

import numpy as np
import pytest
from problems import double_integrator

import tzddpc as tz

NOISE = tz.Zonotope([0], [[0.1]])


def scalar_model(a, spread):
    return tz.ModelSet([[a, 1]], [0], [[1]], [spread], np.eye(2), [0, 0], NOISE, "given")


def test_the_optimum_is_that_of_a_grid_search():
    states, inputs = tz.Zonotope([0], [[1.3]]), tz.Zonotope([0], [[1]])
    step = tz.MinMax(
        scalar_model(0.9, [0.1, 0.2]), states, inputs, tz.Cost([[1]], [[0.5]], reference=[2]), 2
    ).step([0.5])
    u = np.meshgrid(*2 * [np.linspace(-1, 1, 801)])
    worst = np.zeros_like(u[0])
    for first, second in product(product([0.8, 1.0], [0.8, 1.2], [-0.1, 0.1]), repeat=2):
        x1 = first[0] * 0.5 + first[1] * u[0] + first[2]
        x2 = second[0] * x1 + second[1] * u[1] + second[2]
        total = (x1 - 2) ** 2 + (x2 - 2) ** 2 + 0.5 * (u[0] ** 2 + u[1] ** 2)
        worst = np.maximum(worst, np.where(np.maximum(abs(x1), abs(x2)) > 1.3, np.inf, total))
    assert worst.min() - 0.02 <= step.cost <= worst.min() + 1e-6


def test_holding_one_vertex_misses_plants_inside_the_set():
    """With a in [-1, 1], x₂ = a² x₀ is smallest at a = 0, which is no vertex."""
    options = (
        scalar_model(0, [1, 0]),
        tz.Zonotope([0], [[9]]),
        tz.Zonotope([0], [[1e-9]]),
        tz.Cost([[1]]),
        2,
    )
    assert not tz.MinMax(*options, vertices="fixed").step([2]).tube[2].contains([0])
    assert tz.MinMax(*options).step([2]).tube[2].contains([0])


def test_lemma_twos_count_is_the_vertices_of_both_sets():
    rng = np.random.default_rng(0)
    models = tz.Zonotope(np.zeros(2), rng.standard_normal((2, 5)))
    assert tz.minmax_points(1, 1, 5, 1, 3) == len(models.vertices()) + 2**3


def test_the_papers_example_is_solved_at_two_steps_and_refused_at_three():
    problem = double_integrator(noise_scale=0.3)
    options = problem.model, problem.states, problem.inputs, problem.cost
    step = tz.MinMax(*options, 2).step(problem.x0)
    assert all(problem.states.contains(each) for each in step.tube)
    for model, N in ((problem.model, 3), (problem.model.source, 1)):
        with pytest.raises(tz.TooLargeError, match="200,000 scenarios"):
            tz.MinMax(model, *options[1:], N)
