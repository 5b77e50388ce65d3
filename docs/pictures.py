"""Draws the manual's pictures of a tube, a load, the guard and a house: python docs/pictures.py"""

import re
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import seaborn as sns

import tzddpc as tz
from tzddpc.maths.control.outputs.settings import default_cost
from tzddpc.maths.methods.mpc import NominalMPC
from tzddpc.maths.methods.pi import PI
from tzddpc.maths.simulation.plants import step_responses

HERE = Path(__file__).parent
BLUE, ORANGE, GREEN = sns.color_palette("colorblind", 3)


def example(page: str) -> dict[str, Any]:
    """Run the code of a page, and return its variables."""
    scope: dict[str, Any] = {}
    exec("".join(re.findall(r"```python\n(.*?)```", (HERE / page).read_text(), re.DOTALL)), scope)
    return scope


def draw_tube() -> None:
    """The tube of one step, on the way to a set-point beyond the limit."""
    plant = tz.Plant.from_transfer_function([2], [10, 1], step=1.0).delayed(2)
    model = tz.identify(tz.generate_log(plant, 600, sensor_noise=[0.03], hold=10), every=1)
    load = {"load": tz.Limits([-0.2], [0.2]), "load_rate": [0.01]}
    controller = tz.OutputController(model, tz.Limits(None, [1]), tz.Limits([-1], [1]), [2], **load)
    run = tz.simulate_outputs(plant, controller, 6, sensor_noise=[0.03])
    step = controller.step(run.y[-1], wanted=[1])
    lower, upper = np.array([each.interval_hull() for each in step.tube])[:, :, 0].T
    ahead = np.arange(len(lower))
    _, axes = plt.subplots(figsize=(7, 3), layout="constrained")
    axes.axhspan(1, 1.2, color="0.88", label="beyond the limit")
    axes.fill_between(ahead, lower, upper, color=BLUE, alpha=0.25, linewidth=0, label="tube")
    axes.plot(ahead, step.nominal_states, color=BLUE, label="plan")
    axes.plot(np.arange(-6, 1), run.y, "k.", label="measured")
    axes.set(xlabel="steps from now", ylabel="output", ylim=(-0.1, 1.2))
    axes.legend(loc="lower right", ncols=2)
    plt.savefig(HERE / "tube.png", dpi=110)


def draw_load() -> None:
    """The run of outputs.md, beside the baselines under the same load and noise."""
    scope = example("outputs.md")
    plant, model, limits, load = (scope[name] for name in ("plant", "model", "limits", "load"))
    task = tz.Task(scope["log"].trajectories, *limits, cost=default_cost(model), model=model)
    rivals = {
        "PI": (PI(task, partial(step_responses, plant)), ORANGE),
        "nominal MPC": (NominalMPC(task), GREEN),
    }
    _, (top, bottom) = plt.subplots(
        2, sharex=True, figsize=(7, 3.6), height_ratios=(3, 1), layout="constrained"
    )
    top.axhspan(1, 1.15, color="0.88", label="beyond the limit")
    for name, (rival, color) in rivals.items():
        run = tz.simulate_outputs(
            plant, rival, len(load), sensor_noise=[0.02], load=load, references={0: [1.5]}
        )
        top.plot(run.exact, color=color, label=name)
    top.plot(scope["run"].exact, color=BLUE, label="OutputController")
    top.set(ylabel="output", ylim=(0.6, 1.15), xlim=(0, len(load)))
    bottom.plot(load, color="0.2")
    bottom.set(xlabel="step", ylabel="load")
    plt.gcf().legend(loc="outside lower center", ncols=4)
    plt.savefig(HERE / "load.png", dpi=110)


def draw_guard() -> None:
    """The run of guard.md, beside its PI loop alone."""
    scope = example("guard.md")
    heater = scope["heater"]
    every = scope["guard"].every
    y, u = np.transpose(scope["log"])
    x = np.zeros(2)
    integral = 0.0
    alone = []
    for t in range(300):
        if t % every == 0:
            power = np.clip(integral + 5 * (33 - heater.C @ x), 0, 100)
            integral += every / 12 * (power - integral)
        alone.append([*heater.C @ x, *power])
        x = heater.advance(x, power)
    _, (top, bottom) = plt.subplots(2, sharex=True, figsize=(7, 4), layout="constrained")
    top.axhspan(35, 46, color="0.88", label="beyond the limit")
    for axes, guarded, free in zip((top, bottom), (y, u), np.transpose(alone), strict=True):
        axes.plot(free, color=ORANGE, linewidth=1, label="PI alone")
        axes.plot(guarded, color=BLUE, linewidth=1, label="behind the guard")
        for time in 300, len(y) - 200:
            axes.axvline(time, color="0.4", linewidth=0.6)
        axes.margins(x=0)
    for time, text in (150, "PI loop"), (800, "random steps"), (len(y) - 100, "new model"):
        top.text(time, 47, text, horizontalalignment="center")
    top.set(ylabel="temperature rise (K)", ylim=(0, 46))
    bottom.set(xlabel="time (s)", ylabel="power (%)")
    plt.gcf().legend(*top.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    plt.savefig(HERE / "guard.png", dpi=110)


def thermostat(scope: dict[str, Any], lead: int, margin: float) -> tuple[Any, Any]:
    """Return the second day of the house of goals.md, with a timer that is `lead` samples early.

    It switches `margin` above the lower bound, so that its ripple stays within the band.
    """
    house = scope["house"]
    least = scope["least"]
    x = np.linalg.solve(np.eye(len(house.A)) - house.A, house.B @ [0.6])
    temperatures = []
    powers = []
    for k in range(2 * 96):
        temperatures.append((house.C @ x).item())
        powers.append(float(temperatures[-1] < least[k : k + lead].max() + margin))
        x = house.advance(x, np.array(powers[-1:]))
    return np.array(temperatures[96:]), np.array(powers[96:])


def draw_house() -> None:
    """The second day of goals.md, beside the cheapest thermostat that keeps the same band."""
    scope = example("goals.md")
    least = scope["least"][:96]
    tariff = scope["tariff"][:96]
    run = scope["run"]
    days = [thermostat(scope, lead, margin / 10) for lead in range(1, 40) for margin in range(10)]
    warm = [day for day in days if (day[0] > least - 0.05).all()]
    runs = {
        "thermostat": (*min(warm, key=lambda day: tariff @ day[1]), ORANGE),
        "OutputController": (run.exact[96:-1, 0], run.u[96:, 0], BLUE),
    }
    hours = np.arange(96) / 4
    _, (top, middle, bottom) = plt.subplots(
        3, sharex=True, figsize=(7, 4.6), height_ratios=(3, 1.5, 1), layout="constrained"
    )
    top.fill_between(
        hours, least, 23, step="post", color=GREEN, alpha=0.15, linewidth=0, label="soft limits"
    )
    for name, (y, u, color) in runs.items():
        top.plot(hours, y, color=color, label=name)
        middle.step(hours, u, where="post", color=color, linewidth=1)
        print(f"{name}: bill {tariff @ u:.2f}, energy {u.sum():.1f}, miss {max(least - y):.3f}")
    bottom.step(hours, tariff, where="post", color="0.2")
    top.set(ylabel="temperature (°C)")
    middle.set(ylabel="heater")
    bottom.set(
        xlabel="hour", ylabel="price", xlim=(0, 23.75), ylim=(0, 0.7), xticks=range(0, 24, 3)
    )
    plt.gcf().legend(loc="outside lower center", ncols=3)
    plt.savefig(HERE / "house.png", dpi=110)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tz.AssumptionWarning)
    sns.set_theme(context="paper", style="ticks")
    draw_tube()
    draw_load()
    draw_guard()
    draw_house()
