"""Every remedy that a diagnosis gives works when it is followed."""

import ast
import pickle
import re

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from problems import double_integrator, random_problem, seeds

import tzddpc as tz


def follow(remedy, options):
    """Return the arguments of `TZDDPC`, changed as the remedy says."""
    if found := re.fullmatch(r"a horizon of (\d+)", remedy):
        return options | {"horizon": int(found[1])}
    if remedy.startswith("the gain K = "):
        return options | {"K": ast.literal_eval(remedy.removeprefix("the gain K = "))}
    if remedy.startswith("a tighter model set"):
        return options | {
            "model": tz.ModelSet.known(options["model"].central_plant, options["model"].noise)
        }
    moved = {"rate": np.array(options["rate"], dtype=float)}
    bounds = {key: np.array(options[key].interval_hull()) for key in ("states", "inputs")}
    for kind, i, side, by in re.findall(
        r"(\w+) limit (?:change of )?\w\[(\d)\] (.) \S+ by ([\d.e+-]*\d)", remedy
    ):
        if kind == "rate":
            moved["rate"][int(i)] = max(moved["rate"][int(i)], options["rate"][int(i)] + float(by))
        else:
            bounds[f"{kind}s"][int(side == "≤"), int(i)] += float(by) * (1 if side == "≤" else -1)
    return options | moved | {key: tz.Limits(*each) for key, each in bounds.items()}


@pytest.mark.filterwarnings("ignore")
@given(seeds, st.booleans())
def test_each_remedy_works(seed, terminal):
    problem = random_problem(seed, "box", noise_size=0.05)
    n, m = problem.plant.B.shape
    options = {
        "model": problem.model,
        "K": problem.K * (seed % 3),
        "cost": problem.cost,
        "horizon": 2 + seed % 4,
    }
    options |= {
        "states": tz.Limits([-0.7] * n, [0.7] * n),
        "inputs": tz.Limits([-0.3] * m, [0.3] * m),
    }
    options |= {"terminal": terminal, "rate": [0.2] * m}
    try:
        tz.TZDDPC(**options).step(problem.x0)
        assume(False)
    except tz.TerminalSetError as error:
        for remedy in pickle.loads(pickle.dumps(error)).remedies:
            assert remedy in str(error)
            tz.TZDDPC(**follow(remedy, options))
    except tz.InfeasibleError as error:
        assert error.diagnosis.remedies
        for remedy in error.diagnosis.remedies:
            assert tz.TZDDPC(**follow(remedy, options)).step(problem.x0).status == "optimal"


def test_another_gain_is_advised_only_where_one_helps():
    def message(radius):
        noise, limits = tz.Zonotope([0], [[0.01]]), tz.Limits([-9], [9])
        model = tz.ModelSet(
            [[0.9, 1]], [0], [[1]], [[radius, 0]], np.eye(2), [0, 0], noise, "given"
        )
        with pytest.raises(tz.TerminalSetError) as caught:
            tz.TZDDPC(model, [[0]], limits, limits, tz.Cost([[1]]), 3, terminal=True)
        return str(caught.value)

    assert "the gain K = [[-" in message(0.5)
    assert "gain K" not in message(1.1)  # a pole that is this unsure is unstable under any gain
    assert "tighter model set" in message(1.1)


@pytest.mark.parametrize("learnt", [False, True])
def test_a_start_on_a_limit_that_no_input_reaches_in_one_step_is_explained_as_that(learnt):
    plant, noise = tz.Plant([[1, 0.1], [0, 0.9]], [[0], [1]]), tz.Zonotope([0, 0], 0.01 * np.eye(2))
    model = tz.ModelSet.known(plant, noise)
    if learnt:
        model = tz.learn_model(
            tz.generate_data(plant, noise, 80, sampling="uniform"), noise, "consistent"
        )
    controller = tz.TZDDPC(
        model, None, tz.Limits([0, -3], [5, 3]), tz.Limits([-1], [1]), tz.Cost(np.eye(2)), 5
    )
    with pytest.raises(
        tz.InfeasibleError, match="No input can affect that limit in one step"
    ) as caught:
        controller.step([0, 0])
    why = caught.value.diagnosis
    assert (why.constraint, why.step, why.beyond_inputs) == ("state limit x[0] ≥ 0", 1, True)
    assert not any(remedy.startswith("the gain") for remedy in why.remedies)


def test_a_limit_that_the_inputs_do_reach_is_not():
    with pytest.raises(tz.InfeasibleError) as caught:
        double_integrator("consistent").tzddpc(3).step([-0.1, 1.9])
    assert not caught.value.diagnosis.beyond_inputs


def test_a_rate_limit_is_named():
    controller = double_integrator("consistent", noise_scale=0.01).tzddpc(3, rate=[0.1])
    controller.reset([3.0])
    with pytest.raises(tz.InfeasibleError, match=r"limit (change of )?u\[0\].* at step 0"):
        controller.step([-4, 0])
