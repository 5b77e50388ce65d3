"""The instructions of an exported step, counted on a Cortex-M4 under QEMU."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tzddpc.errors import CompilerError
from tzddpc.files.export.compiled import compile_controller
from tzddpc.files.export.folder import export_controller
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.outputs.controller import OutputController
from tzddpc.maths.control.states.controller import Controller
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.record import generate_log
from tzddpc.maths.identify.identify import identify
from tzddpc.maths.sets.limits import Limits
from tzddpc.maths.sets.zonotope import Zonotope
from tzddpc.pipeline.benchmark.cases import Case, double_integrator, skewed_plant
from tzddpc.pipeline.benchmark.loop import EPISODE, ticks

_COMPILER = "arm-none-eabi-gcc"
_EMULATOR = "qemu-system-arm"
_BUILD = (
    "-std=c99 -O2 -mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 --specs=rdimon.specs "
    "-Wl,--section-start=.vectors=0"
)
_RUN = "-M mps2-an386 -icount shift=0 -nographic -nic none -semihosting -monitor none -serial none"
_SECONDS = 600


class Loop(NamedTuple):
    """A controller, and the plant that it runs on from x0, with noise on the state.

    It is reset every `episode` steps, so that cold solves and transients count as well as rest.
    """

    controller: Controller | OutputController
    plant: Plant
    noise: Zonotope
    x0: Array
    episode: int = EPISODE


def _of_states(case: Case) -> Loop:
    return Loop(case.controller(terminal=True), case.plant, case.model.noise, case.x0)


def _with_load() -> Loop:
    """Return a lag with dead time, whose declared load comes and goes as noise on its state."""
    plant = Plant([[0.8]], [[0.4]]).delayed(2)
    unit = Limits([-1], [1])
    log = generate_log(plant, 600, sensor_noise=[0.02], hold=5)
    model = identify(log, every=1, delay=2, pole=0.8, input_terms=2, output_terms=0)
    load = Limits([-0.2], [0.2])
    controller = OutputController(model, unit, unit, [2], rate=[0.8], load=load, load_rate=[0.02])
    noise = Zonotope(np.zeros(len(plant.A)), 0.01 * plant.C.T)
    return Loop(controller, plant, noise, noise.center, episode=100)


LOOPS: dict[str, Callable[[], Loop]] = {
    "double integrator, low noise, box": lambda: _of_states(double_integrator()),
    "double integrator, consistent": lambda: _of_states(double_integrator("consistent", 1.0)),
    "4 states, 2 inputs": lambda: _of_states(skewed_plant(4, 2)),
    "6 states, 3 inputs": lambda: _of_states(skewed_plant(6, 3)),
    "from outputs, with a load": _with_load,
}


def board_table(steps: int) -> pd.DataFrame:
    """Return the median and the slowest step of each of `LOOPS`, in thousands of instructions."""
    if missing := [tool for tool in (_COMPILER, _EMULATOR) if not shutil.which(tool)]:
        return pd.DataFrame({"skipped": [f"this needs {' and '.join(missing)} on the PATH"]})
    rows = []
    for name, build in LOOPS.items():
        loop = build()
        for precision in "double", "single":
            try:
                statuses, counts = count_instructions(loop, steps, precision)
            except CompilerError as error:
                return pd.DataFrame({"skipped": [str(error)]})
            rows.append(
                {
                    "controller": name,
                    "solver": precision,
                    "median, thousands": round(np.median(counts) / 1000),
                    "slowest, thousands": round(counts.max() / 1000),
                    "steps without a new plan": np.count_nonzero(statuses),
                }
            )
    return pd.DataFrame(rows)


def count_instructions(loop: Loop, steps: int, precision: str) -> tuple[Array, Array]:
    """Return each step's status and instructions, as the board replays a run of the host's."""
    rows = "".join(
        f"{{{', '.join(map(repr, row))}}},\n" for row in _record(loop, steps, precision).tolist()
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        export_controller(loop.controller, folder, precision=precision)
        (folder / "run.h").write_text(
            f"#define EPISODE {loop.episode}\n"
            "static const double run[][CONTROLLER_MEASURED + CONTROLLER_DISTURBANCES] = "
            f"{{\n{rows}}};\n"
        )
        shutil.copy(Path(__file__).with_suffix(".c"), folder)
        code = sorted(path.name for path in folder.glob("*.c"))
        _call([_COMPILER, *_BUILD.split(), *code, "-lm", "-o", "board.elf"], folder)
        printed = _call([_EMULATOR, *_RUN.split(), "-kernel", "board.elf"], folder)
    statuses, counts = np.array(re.findall(r"^step (\S+) (\d+)", printed, re.MULTILINE), int).T
    return statuses, counts


def _record(loop: Loop, steps: int, precision: str) -> Array:
    """Return what each step of a closed loop is given: its measurement, and d, which is zero."""
    compiled = compile_controller(loop.controller, precision)
    noise = loop.noise.sample(steps, np.random.default_rng(0))
    d = np.zeros((loop.episode, loop.plant.E.shape[1]))
    rows: list[Array] = []
    for first in range(0, steps, loop.episode):
        compiled.reset()
        episode = ticks(compiled, loop.plant, loop.x0, noise[first : first + loop.episode], d)
        rows.extend(tick.given for tick in episode)
    return np.array(rows)


def _call(command: list[str], folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=_SECONDS)
    if done.returncode:
        raise CompilerError(f"{command[0]} failed: {done.stderr.strip()[-500:]}")
    return done.stdout + done.stderr
