"""An adversary who picks the model, the noise, d and the wanted input anew at each step."""

import numpy as np

import tzddpc as tz
from tzddpc.maths.simulation.disturbance import measured_source


def cart(horizon=5, reference=(5, 0), **options):
    """A double integrator on a short track, and its controller."""
    plant, noise = tz.Plant([[1, 1], [0, 1]], [[0.5], [1]]), tz.Zonotope([0, 0], 0.05 * np.eye(2))
    data = tz.generate_data(plant, noise, 200, sampling="uniform")
    limits = tz.Limits([-8, -2], [0, 2]), tz.Limits([-1], [1])
    cost, model = tz.Cost(np.eye(2), reference=reference), tz.learn_model(data, noise, "consistent")
    return plant, tz.TZDDPC(model, None, *limits, cost, horizon, **{"terminal": True} | options)


def attack(controller, given, x, u, steps, rng, before=lambda t, started: None):
    """Run `controller`, of the definition `given`, and assert that it keeps its promise from its
    first guaranteed step on. Return the steps since then."""
    model, system, sides = given.model, given.system(), given.states.matrix
    vertices = (model.source or model).as_matrix_zonotope(offset=True).sample_vertices(6, rng)
    plants, d = [tz.Plant.from_columns(each, model.m) for each in vertices], np.zeros(model.q)
    if model.q:
        pick_d = measured_source(given.disturbances, plants[0].E, "vertices", system, steps, rng)
    controller.reset(u)
    done = []
    for t in range(steps):
        if t % 25 == 0:  # the side that it pushes the plant towards, with all that it has
            towards = rng.choice([-1, 1]) * sides[rng.integers(len(sides))]
            w = model.noise.center + model.noise.generators @ np.sign(
                towards @ model.noise.generators
            )
        d = pick_d(t, x) if model.q else d
        push = np.sign(towards @ plants[0].B) * 10.0 ** rng.choice([-1, 0, 1, 300])
        wild = rng.choice([np.nan, np.inf, -np.inf, 0.0], model.m)
        wanted = [push, rng.uniform(-1, 1, model.m), wild, None][
            rng.choice(4, p=[0.7, 0.1, 0.1, 0.1])
        ]
        before(t, bool(done))
        try:
            step = controller.step(x, d, wanted=wanted)
        except (tz.InfeasibleError, tz.SolverError):
            assert not done
            break
        x = max((plant.advance(x, step.u, d) for plant in plants), key=towards.dot) + w
        # No float need lie on a slanted equality, which is kept to 10⁻⁹ of its scale.
        rows, slack = (
            given.inputs.matrix @ step.u,
            2e-9 * (given.inputs.lower == given.inputs.upper),
        )
        assert ((given.inputs.lower - slack <= rows) & (rows <= given.inputs.upper + slack)).all()
        assert u is None or given.rate is None or (np.abs(step.u - u) <= given.rate).all()
        assert step.overridden == (wanted is not None and not np.array_equal(step.u, wanted))
        u = step.u
        if done or step.guaranteed:
            assert step.guaranteed
            assert ((given.states.lower <= sides @ x) & (sides @ x <= given.states.upper)).all()
            done.append(step)
    return done
