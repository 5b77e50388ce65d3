"""Units and origins change nothing, and neither does a huge bound that stands for "none"."""

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import double_integrator, methods, outcome, random_plant, seeds

import tzddpc as tz
from tzddpc.maths.model.units import frame

solvers = st.sampled_from([None, "daqp", "daqp-cuts", "piqp", "clarabel-direct", "clarabel"])


class Rig:
    """One random plant with its data and limits, written in the units x' = sx x + ox and so on."""

    def __init__(self, seed, mapped, q=0):
        rng = np.random.default_rng(seed)
        n, m = int(rng.integers(1, 4)), int(rng.integers(1, 3))
        plant = random_plant(rng, n, m, rng.uniform(0.5, 1.0), offset=True)
        self.plant = tz.Plant(plant.A, plant.B, plant.offset, 0.1 * rng.standard_normal((n, q)))
        self.noise = tz.Zonotope(np.zeros(n), np.diag(rng.uniform(0.002, 0.02, n)))
        data = tz.generate_data(self.plant, self.noise, 20, sampling="uniform", seed=seed)
        self.reference, self.x0 = rng.uniform(-3, 3, n), rng.uniform(-1, 1, n)
        self.scale = 10.0 ** (rng.uniform(-5, 5, n + m + q) * mapped)
        self.origin = self.scale * 10.0 ** rng.uniform(0, 5.5, n + m + q) * mapped
        self.sx, self.su, self.sd = np.split(self.scale, [n, n + m])
        self.ox, self.ou, self.od = np.split(self.origin, [n, n + m])
        self.data = tz.Trajectory(self.x(data.x), self.u(data.u), self.d(data.d))
        self.states = tz.Zonotope.from_bounds(self.x(-2), self.x(2))
        self.inputs = tz.Zonotope.from_bounds(self.u(-1.5), self.u(1.5))

    def x(self, x):
        return self.sx * x + self.ox

    def u(self, u):
        return self.su * u + self.ou

    def d(self, d):
        return self.sd * d + self.od

    def model(self, method):
        return tz.learn_model(self.data, np.diag(self.sx) @ self.noise, method, offset=True)

    def cost(self, **more):
        weight = np.diag(self.sx**-2.0)
        return tz.Cost(weight, reference=self.x(self.reference), **more)


def attempt(build):
    try:
        return build()
    except (tz.GainError, tz.TerminalSetError):
        return None


def assert_same_loop(rigs, controllers, steps=6, tolerance=2e-4):
    plain, x = rigs[0], rigs[0].x0
    for t, w in enumerate(plain.noise.sample_vertices(steps)):
        d, answers = np.full(len(plain.sd), np.sin(t)), []
        for rig, controller in zip(rigs, controllers, strict=True):
            try:
                answers.append(controller.step(rig.x(x), rig.d(d) if len(d) else None))
            except tz.InfeasibleError:
                answers.append(None)
        assert (answers[0] is None) == (answers[1] is None)
        if answers[0] is None:
            return
        assert answers[0].status == answers[1].status
        assert answers[1].as_predicted
        assert (answers[1].u - rigs[1].ou) / rigs[1].su == pytest.approx(
            answers[0].u, abs=tolerance
        )
        x = plain.plant.advance(x, answers[0].u, d) + 0.99 * w


@given(seeds, methods, solvers, st.booleans(), st.sampled_from([None, 2]))
def test_the_inputs_change_only_by_the_map(seed, method, solver, terminal, k0):
    rigs = Rig(seed, False), Rig(seed, True)
    models = [rig.model(method) for rig in rigs]
    assume(gain := attempt(lambda: tz.synthesize_gain(models[0])))

    def build(rig, model):
        # The weight on the change makes the optimum unique, and does not depend on u's origin.
        K, cost = rig.su[:, None] * gain.K / rig.sx, rig.cost(rate=np.diag(0.1 * rig.su**-2.0))
        options = {"solver": solver, "terminal": terminal, "k0": k0}
        controller = tz.TZDDPC(model, K, rig.states, rig.inputs, cost, 4, **options)
        controller.reset(rig.u(0))
        return controller

    controllers = [
        attempt(lambda each=each: build(*each)) for each in zip(rigs, models, strict=True)
    ]
    assert (controllers[0] is None) == (controllers[1] is None)
    if controllers[0] is not None:
        assert_same_loop(rigs, controllers)


@given(seeds, st.sampled_from(["box", "consistent"]))
def test_so_they_do_with_every_option_and_a_gain_that_is_chosen(seed, method):
    rigs = Rig(seed, False, q=1), Rig(seed, True, q=1)

    def build(rig):
        upper = [rig.x(2)[0], *[None] * (len(rig.sx) - 1)]
        return tz.TZDDPC(
            *(rig.model(method), None, tz.Limits(None, upper), rig.inputs),
            *(rig.cost(R=np.diag(rig.su**-2.0)), 4),
            terminal=True,
            rate=rig.su,
            disturbances=tz.Limits(rig.d(-1), rig.d(1)),
            offset_free=True,
            recover=True,
        )

    controllers = [attempt(lambda rig=rig: build(rig)) for rig in rigs]
    assert (controllers[0] is None) == (controllers[1] is None)
    if controllers[0] is not None:
        assert_same_loop(rigs, controllers, tolerance=1e-3)


@given(seeds, methods)
def test_predictions_and_membership_change_only_by_the_map(seed, method):
    plain, mapped = Rig(seed, False), Rig(seed, True)
    model, u = mapped.model(method), np.ones(len(plain.su))
    radius = model.predict(mapped.x(plain.x0), mapped.u(u)).radius / mapped.sx
    assert radius == pytest.approx(plain.model(method).predict(plain.x0, u).radius, rel=1e-3)
    A, B = (
        mapped.sx[:, None] * plain.plant.A / mapped.sx,
        mapped.sx[:, None] * plain.plant.B / mapped.su,
    )
    offset = mapped.x(plain.plant.offset) - A @ mapped.ox - B @ mapped.ou
    assert model.contains(A, B, offset)
    assert not model.contains(A, B, offset + mapped.sx)


@given(seeds, st.sampled_from(["auto", "limits", "smallest_tube", "convex_concave"]))
def test_the_gain_changes_only_by_the_map(seed, method):
    gains = []
    for rig in Rig(seed, False), Rig(seed, True):
        limits = (
            {"states": rig.states, "inputs": rig.inputs}
            if method in ("limits", "smallest_tube")
            else {}
        )
        found = attempt(
            lambda r=rig, more=limits: tz.synthesize_gain(
                r.model("box"), method.replace("limits", "auto"), **more
            )
        )
        gains.append(found and found.K * rig.sx / rig.su[:, None])
    assert (gains[0] is None) == (gains[1] is None)
    if gains[0] is not None:
        assert gains[1] == pytest.approx(gains[0], rel=1e-2, abs=1e-3)


def test_data_far_from_zero_are_as_well_excited():
    rig = Rig(1, False)
    far = tz.Trajectory(rig.data.x + 1e9, rig.data.u - 1e9)
    near, shifted = (tz.learn_model(each, rig.noise, offset=True) for each in (rig.data, far))
    assert shifted.radius == pytest.approx(near.radius, rel=0.02)


@pytest.mark.parametrize("solver", [None, "daqp-cuts", "piqp", "clarabel-direct", "clarabel"])
@pytest.mark.parametrize("kind", [tz.Zonotope.from_bounds, tz.Limits])
def test_a_huge_bound_is_as_good_as_none(solver, kind):
    problem = double_integrator("consistent", sampling="uniform", noise_scale=0.5)
    problem = problem.but(cost=tz.Cost(np.eye(2), reference=[2, 0]))
    runs = []
    for low in None, -1e6, -1e12, -1e30, -1e300:
        states = (kind if low else tz.Limits)([low, -2], [0.3, 2])
        controller = problem.tzddpc(6, states=states, terminal=True, solver=solver)
        runs.append(tz.simulate(problem.plant, controller, [-3, 0], 15, sampling="uniform"))
        assert runs[-1].u == pytest.approx(runs[0].u, abs=1e-4)
        assert runs[-1].x[:, 0].max() <= 0.3


@pytest.mark.parametrize("solver", [None, "daqp-cuts", "piqp", "clarabel-direct", "clarabel"])
@pytest.mark.parametrize("far", [1e3, 1e6, -1e9])
def test_a_far_set_point_is_never_infeasible(solver, far):
    problem = double_integrator("consistent").but(cost=tz.Cost(np.eye(2), reference=[far, 0]))
    step = problem.tzddpc(10, terminal=True, solver=solver).step([-4, 0])
    assert step.u == pytest.approx(np.sign(far), abs=1e-3)


@pytest.mark.parametrize("solver", [None, "piqp", "clarabel"])
def test_an_integrator_works_anywhere_within_wide_limits(solver):
    problem, wide = double_integrator(), tz.Limits([-1e7, -2], [1e7, 2])
    problem = problem.but(model=tz.ModelSet.known(problem.plant, problem.model.noise))
    controller, inputs = problem.tzddpc(6, states=wide, terminal=True, solver=solver), []
    for place in 0, 1e6:
        controller.reset()
        controller.set_reference([place + 0.5, 0])
        inputs.append(controller.step([place, 0.1]).u)
    assert inputs[1] == pytest.approx(inputs[0], abs=1e-4)


def test_min_max_changes_only_by_the_map():
    answers = []
    for rig in Rig(11, False), Rig(11, True):
        assert len(rig.sx) == len(rig.su) == 1
        controller = tz.MinMax(rig.model("box"), rig.states, rig.inputs, rig.cost(), 2)
        answers.append((outcome(controller, rig.x(rig.x0)).u - rig.ou) / rig.su)
    assert answers[1] == pytest.approx(answers[0], abs=1e-4)


@given(seeds)
def test_an_input_is_within_its_limits_to_the_last_bit(seed):
    rig = Rig(seed, True)
    low, high, rate = rig.u(-0.31), rig.u(0.27), 0.23 * rig.su
    model, limits = rig.model("consistent"), tz.Zonotope.from_bounds(low, high)
    assume(
        controller := attempt(
            lambda: tz.TZDDPC(
                model,
                None,
                rig.states,
                limits,
                rig.cost(),
                3,
                terminal=True,
                rate=rate,
                recover=True,
            )
        )
    )
    moves = {10: rig.x(-9.0), 20: rig.x(9.0)}
    run = tz.simulate(
        model.sample(1)[0], controller, rig.x(rig.x0), 30, references=moves, solver_failures=0.3
    )
    assert len(run.u) == 30
    assert ((low <= run.u) & (run.u <= high)).all()
    assert (np.abs(np.diff(run.u, axis=0)) <= rate).all()


def test_with_many_states_no_real_motion_is_taken_for_rounding():
    """|A|ⁿ is then vast. A state whose unit shrank to its noise made DAQP fifty times slower."""
    for seed in range(8):
        plant = random_plant(np.random.default_rng(seed), 20, 5)
        model = tz.ModelSet.known(plant, tz.Zonotope(np.zeros(20), 2e-4 * np.eye(20)))
        half = np.repeat([5.0, 1.0], [20, 5])
        assert frame(model, -half, half, 0 * half)[1] == pytest.approx(half)
