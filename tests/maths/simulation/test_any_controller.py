"""One loop serves any controller and any plant, and gives all of them the same noise."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import tzddpc as tz
from tzddpc.maths.simulation.score import excesses, loss, overdriven

LAG = tz.Plant([[0.5]], [[1.0]])
NOISE = tz.Zonotope([0], [[0.05]])
BOX = tz.Limits([-1], [1])


class Answers:
    """Gives these answers in turn, and notes all that it is told."""

    def __init__(self, *answers, every=1):
        self.answers, self.every, self.told = answers, every, []

    def reset(self, u=None):
        self.seen = []

    def set_reference(self, reference):
        self.told.append((len(self.seen), reference.tolist()))

    def step(self, y, d=None):
        self.seen.append(y.copy())
        y[:] = np.nan  # what it does to its argument is its own affair
        answer = self.answers[min(len(self.seen), len(self.answers)) - 1]
        if isinstance(answer, Exception):
            raise answer
        return answer


class Tank:
    def reset(self, rng):
        self.level, self.leak = np.ones(1), 0.0

    def start_loop(self):
        self.leak = 0.1

    def measure(self):
        return self.level  # the same array each time

    def apply(self, u):
        self.level += 0.4 * u - (0.2 + self.leak) * np.sqrt(self.level)


@pytest.mark.parametrize(
    "answer", [1, 1.0, [1], np.ones((1, 1)), np.float32(1), SimpleNamespace(u=[1], status="odd")]
)
def test_an_input_may_be_written_in_any_plain_way(answer):
    run = tz.simulate(LAG, Answers(answer), [0], 3)
    assert run.x[:, 0].tolist() == [0, 1, 1.5, 1.75] and set(run.status) == {"optimal"}
    assert not run.guaranteed.any() and np.isnan(run.cost)


@pytest.mark.parametrize("answer", [None, [1, 2], np.nan, "1", [], 1j, {"u": 1}])
def test_anything_else_is_a_mistake_that_names_the_class(answer):
    with pytest.raises(tz.InputError, match=r"Answers.step must return 1 number.*InfeasibleError"):
        tz.simulate_outputs(LAG, Answers(answer), 3)


def test_having_no_input_ends_a_run_and_a_bug_is_raised():
    run = tz.simulate(LAG, Answers(1, 1, tz.InfeasibleError("none")), [0], 9)
    assert len(run.u) == 2 and str(run.error) == "none"
    with pytest.raises(ZeroDivisionError):
        tz.simulate(LAG, Answers(ZeroDivisionError()), [0], 9)


def test_a_plant_that_diverges_ends_a_run():
    run = tz.simulate(tz.Plant([[1e9]], [[1]]), Answers(0), [1], 100)
    assert "diverges" in str(run.error) and np.isfinite(run.x).all()


def test_controllers_of_different_rates_meet_the_same_course():
    options = {"sensor_std": [0.1], "noise": NOISE, "noise_std": [0.1], "step_samples": 3}
    options |= {"references": {0: [1], 2: [2]}, "load": [0.3], "input_load": [0.2]}
    quick, slow = Answers(0.5), Answers(0.5, every=4)
    one, other = (tz.simulate_outputs(LAG, each, 4, **options) for each in (quick, slow))
    assert len(one.trace.u) == 12 and one.y.shape == (5, 1)
    assert (one.trace.measured == other.trace.measured).all()
    assert np.array_equal(slow.seen, quick.seen[::4]) and len(slow.seen) == 3
    assert (quick.told, slow.told) == ([(0, [1]), (6, [2])], [(0, [1]), (2, [2])])


def test_each_kind_of_noise_has_its_size_and_leaves_the_others_as_they_were():
    def run(**noises):
        return tz.simulate(
            tz.Plant([[0]], [[1]]), Answers(0), [0], 4000, noise=NOISE, **noises
        ).trace

    plain, read, pushed = run(), run(sensor_noise=[0.3], sensor_std=[0.1]), run(noise_std=[0.2])
    assert (read.y == plain.y).all() and (plain.measured == plain.y).all()
    assert (read.measured - read.y).std() == pytest.approx(0.2, rel=0.05)
    assert (pushed.y - plain.y).std() == pytest.approx(0.2, rel=0.05)
    data = tz.generate_data(tz.Plant([[0]], [[0]]), None, 4000, noise_std=[0.3], sensor_std=[0.4])
    assert data.x.std() == pytest.approx(0.5, rel=0.05)


def test_the_adversary_aims_at_the_limits_that_it_is_given():
    options = {"noise": NOISE, "sampling": "adversarial", "states": tz.Limits([-9], [0.2])}
    assert tz.simulate(LAG, Answers(0), [0], 40, **options).x[-1, 0] == pytest.approx(0.1)


def test_min_max_and_compiled_controllers_run_under_the_noise_that_they_assume():
    model = tz.learn_model(tz.generate_data(LAG, NOISE, 50), NOISE)
    arguments = BOX, BOX, tz.Cost([[1]]), 2
    options = {"references": {0: [3]}, "sampling": "adversarial"}
    worst = tz.simulate(LAG, tz.MinMax(model, *arguments), [0], 5, **options)
    assert worst.violations(BOX, BOX) == 0 and worst.x[-1, 0] > 0.9
    if not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    python = tz.TZDDPC(model, None, *arguments)
    ours, compiled = (
        tz.simulate(LAG, each, [0], 20, **options)
        for each in (python, tz.compile_controller(python))
    )
    assert compiled.x == pytest.approx(ours.x, abs=1e-6) and compiled.guaranteed.all()
    assert compiled.cost == pytest.approx(ours.cost) and ours.x.std() > 0


def test_a_plant_of_ones_own_tells_the_experiment_from_the_loop():
    steady = tz.Limits([0.5], [0.5])
    (log,) = tz.generate_log(Tank(), 30, inputs=steady, hold=(2, 5)).trajectories
    assert log.x == pytest.approx(1) and tz.generate_data(Tank(), None, 5, inputs=steady).x[-1] == 1
    for run in (
        tz.simulate(Tank(), Answers(0.5), None, 300),
        tz.simulate_outputs(Tank(), Answers(0.5), 300),
    ):
        assert run.trace.y[[0, -1], 0] == pytest.approx([1, 4 / 9])
    with pytest.raises(tz.InputError, match="own start"):
        tz.simulate(Tank(), Answers(0.5), [1], 3)


def test_the_scores_by_hand():
    cost = tz.Cost([[2]], [[3]], 5, [1], [[7]])
    trace = tz.simulate(LAG, Answers(2, -1), [0], 2, cost=cost, u0=[1], sensor_std=[9]).trace
    assert loss(trace, cost) == 2 * (1 + 1) + 3 * (4 + 1) + 5 * (2 + 1) + 7 * (1 + 9)
    assert excesses(trace.y[1:], tz.Limits([0.25], [1.5])).tolist() == [0.5, 0.25]
    assert overdriven(trace, tz.Limits([-1], [2]), np.array([2.0])).tolist() == [False, True]
