"""The step responses of a model of outputs."""

import numpy as np
from matplotlib.figure import Figure

from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.identify.verdict import responses
from tzddpc.pipeline.report.colors import BAND, series_color
from tzddpc.pipeline.report.names import Names, in_words
from tzddpc.pipeline.report.style import set_height, shared_legend


def draw_responses(
    figure: Figure, model: OutputModel, names: Names, clock: tuple[float, str]
) -> None:
    """Draw each output's response to a unit step of each input and disturbance."""
    names = in_words(names)
    center, radius = responses(model)
    steps, p, columns = center.shape
    set_height(figure, 0.7 + 1.5 * p)
    grid = figure.subplots(p, columns, sharex=True, squeeze=False)
    time = np.arange(steps) * clock[0]
    drivers = [*names[1], *names[2]]
    for (i, j), axes in np.ndenumerate(grid):
        middle, half = center[:, i, j], radius[:, i, j]
        axes.axhline(0, color="0.6", linewidth=0.6)
        axes.fill_between(
            time, middle - half, middle + half, label="what the log leaves open", **BAND
        )
        axes.plot(time, middle, color=series_color(0), label="central model")
        grid[0, j].set_title(f"A step of 1 in {drivers[j]}")
        grid[i, 0].set_ylabel(names[0][i])
        grid[-1, j].set_xlabel(clock[1])
    shared_legend(figure)
