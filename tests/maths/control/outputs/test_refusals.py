"""What a controller of outputs refuses, why, and what it tries before that."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from opponent import declared, modelled

import tzddpc as tz
from tzddpc import Limits

NOTHING = {"load": None, "load_rate": None}


@pytest.mark.parametrize("horizon", [20_000, 10**9])
def test_a_huge_horizon_is_refused_before_any_work(horizon):
    with pytest.raises(tz.InputError, match=r"past the limit of .* Shorten it"):
        declared("lag", horizon=horizon)


@pytest.mark.parametrize(("steps", "every"), [(10**9, 1), (10, 10**9)])
def test_a_huge_simulation_is_refused_before_any_work(steps, every):
    with pytest.raises(tz.InputError, match="simulate fewer"):
        tz.simulate_outputs(modelled("lag")[0], declared("lag"), steps, every=every)


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("lag", {"outputs": Limits([0], [0.01]), **NOTHING}, r"y\[0\] leave ±0.005.* the noise"),
        ("lag", {"outputs": Limits([5], [9])}, "even without a tube"),
        ("lag", {"load": Limits([-3], [3]), "load_rate": [1]}, r"\([\d.]+ for the load"),
        ("lag", {"outputs": Limits([3], None)}, "within all the limits at any one"),
        ("weather", {"disturbances": Limits([-20], [20])}, r"\([\d.]+ for the disturbances"),
        ("unstable", {"inputs": Limits([0], [0])}, r"u\[0\] leave ±0,"),
    ],
)
def test_a_refusal_names_its_cause(name, changes, reason):
    with pytest.raises(tz.TerminalSetError) as caught:
        declared(name, **changes)
    assert re.search(reason, caught.value.args[0])


def test_a_model_that_is_too_uncertain_is_named_as_the_cause():
    model = modelled("level")[2]
    vague = replace(model.coefficients, radius=model.coefficients.radius + 10)
    with pytest.raises(tz.TerminalSetError, match="too uncertain"):
        declared("level", model=replace(model, coefficients=vague, fallbacks=()))


def test_a_plant_that_no_input_can_hold_is_named_as_the_cause():
    model = modelled("unstable")[2]
    deaf = replace(model.coefficients, center=model.coefficients.center * [1.5, 0, 1])
    with pytest.raises(tz.TerminalSetError, match="even the central model"):
        declared("unstable", model=replace(model, coefficients=deaf, fallbacks=()))


def test_a_model_that_no_held_out_data_confirm_is_taken_with_a_warning():
    model = modelled("lag")[2]
    with warnings.catch_warnings(action="error"):
        declared("lag", model)
    model = replace(model, band=2 * model.signals.scale[:1])
    with pytest.warns(tz.AssumptionWarning, match="nothing confirms"):
        declared("lag", model)


def test_a_slower_offset_is_taken_saved_and_exported_where_only_that_fits(tmp_path):
    model = modelled("level")[2]
    weights = replace(model.coefficients, noise=100 * model.coefficients.noise)
    noisy, slower = replace(model, coefficients=weights), next(model.slower())
    with pytest.raises(tz.TerminalSetError):
        declared("level", model=replace(noisy, fallbacks=()))
    changed = declared("level")
    changed.set_model(noisy)
    for controller in declared("level", model=noisy), changed:
        tz.save_controller(controller, tmp_path / "c.nc")
        for each in controller, tz.load_controller(tmp_path / "c.nc"):
            assert each.model.structure == slower.structure
            np.testing.assert_array_equal(each.model.noise_bound, slower.noise_bound)
    tz.export_controller(controller, tmp_path / "c", "tank")
    sizes = (tmp_path / "c" / "tank_sizes.h").read_text()
    assert f"FOLLOWING {slower.structure.following}\n" in sizes


@pytest.mark.parametrize(
    ("outputs", "load", "words"),
    [
        (Limits([0.5], [0.8]), Limits([-0.6], [0.3]), "but not past zero"),
        (Limits([-0.4], [-0.1]), Limits([0], [0.1]), "u[0] must then be able to go negative"),
    ],
)
def test_a_remedy_keeps_a_heater_positive_or_says_that_it_does_not(outputs, load, words):
    given = {"outputs": outputs, "inputs": Limits([0], [0.4]), "load": load, "load_rate": [0.002]}
    with pytest.raises(tz.TerminalSetError) as caught:
        declared("lag", **given)
    assert caught.value.remedies
    for remedy in caught.value.remedies:
        changes = {
            name: Limits(**value) if isinstance(value, dict) else value
            for name, value in remedy.arguments.items()
        }
        declared("lag", **given | changes)
        assert ("negative" in remedy) == ((given | changes)["inputs"].lower[0] < 0)
