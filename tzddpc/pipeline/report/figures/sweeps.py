"""A study's scores over its sweep: as lines, and as a heat map. All methods share each scale."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import rcParams
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from tzddpc.files.storage.netcdf import parameters
from tzddpc.pipeline.config.changes import varying
from tzddpc.pipeline.report import statistics, words
from tzddpc.pipeline.report.colors import method_colors, series_color
from tzddpc.pipeline.report.keys import key_in_words, value_in_words
from tzddpc.pipeline.report.scores import share_beyond
from tzddpc.pipeline.report.style import (
    is_narrow,
    plain_log_ticks,
    set_height,
    shared_legend,
)

_LOGARITHMIC = 30  # a score whose largest value is so many times its smallest
_MOST_TICKS = 8
_TICK_INCHES = 0.17  # the least that holds a tick's label, turned upright
_DIGIT_WIDTH = 0.52  # in a cell, as a share of the font's size


@dataclass(frozen=True, eq=False)
class _Score:
    """The mean of a score and the ends of its 95% interval, each by point and controller."""

    label: str
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray
    is_share: bool

    @classmethod
    def of(cls, label: str, runs: xr.DataArray, *, is_share: bool = False) -> "_Score":
        """Flags count as per cent, and have an exact interval."""

        def interval(seeds: np.ndarray) -> Sequence[float]:
            if seeds.dtype == bool:
                return [100 * each for each in statistics.share(seeds)]
            center, half = statistics.mean(seeds)
            return center, max(center - half, 0.0), center + half

        values = runs.transpose("point", "controller", "seed").values
        mean, low, high = np.moveaxis(np.apply_along_axis(interval, 2, values), 2, 0)
        return cls(label, mean, low, high, is_share)

    @property
    def span(self) -> tuple[float, float]:
        known = self.mean[np.isfinite(self.mean)]
        return (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)

    @property
    def is_logarithmic(self) -> bool:
        least, most = self.span
        return not self.is_share and least > 0 and most > _LOGARITHMIC * least


def draw_sweep(figure: Figure, study: xr.Dataset) -> None:
    """Draw the scores against the first swept number.

    The methods are lines in the same panels. If other keys vary too, those are the lines, and
    each method has panels of its own.
    """
    along, lines = sweep_lines(study)
    scores = _scores(study)
    names = list(map(str, study["controller"].values))
    groups = [list(range(len(names)))] if len(lines) == 1 else [[i] for i in range(len(names))]
    if is_narrow(figure):
        grid = _below_each_other(figure, len(scores), len(groups)).T
        set_height(figure, 0.5 + (1.4 if len(groups) == 1 else 1.2) * grid.size)
    else:
        grid = figure.subplots(len(groups), len(scores), squeeze=False, sharex=True, sharey="col")
        set_height(figure, 0.5 + 1.9 * len(groups))
    methods = (parameters(study)["controllers"][name]["controller"]["method"] for name in names)
    colors = method_colors(methods)
    ticks = sorted({x for line in lines.values() for x in line})
    for panels, group in zip(grid, groups, strict=True):
        series = [(label, line, i) for label, line in lines.items() for i in group]
        for axes, score in zip(panels, scores, strict=True):
            for k, (label, line, i) in enumerate(series):
                mean, low, high = (
                    v[list(line.values()), i] for v in (score.mean, score.low, score.high)
                )
                if score.is_logarithmic:
                    low = np.maximum(low, score.span[0] / 3)
                # Values are evenly spaced, and lines shifted so that none hides another.
                axes.errorbar(
                    np.searchsorted(ticks, list(line)) + 0.3 * (k + 0.5) / len(series) - 0.15,
                    mean,
                    np.abs([mean - low, high - mean]),
                    fmt="osD^v"[k % 5] + "-",
                    markersize=3.5,
                    elinewidth=0.7,
                    color=colors[i] if len(lines) == 1 else series_color(k),
                    label=names[i] if len(lines) == 1 else label,
                )
            axes.set_ylabel(score.label)
            if len(lines) > 1:
                axes.set_title(names[group[0]])
    for axes, score in zip(grid[0], scores, strict=True):
        if score.is_share:
            axes.set_ylim(-4, 104)
        elif score.is_logarithmic:
            axes.set_yscale("log")
            plain_log_ticks(axes)
    _set_ticks(grid[0, 0].xaxis, ticks)
    grid[0, 0].set_xlim(-0.4, len(ticks) - 0.6)
    figure.supxlabel(key_in_words(along), fontsize="medium")
    shared_legend(figure)


def draw_map(figure: Figure, study: xr.Dataset) -> None:
    """Draw each score over the two keys that vary, in a panel for each method."""
    points = [json.loads(each) for each in study["point"].values]
    keys = sorted(varying(points), key=lambda key: not _is_number(points, key))
    across, up = (_values(points, key) for key in keys)
    cells = [up.index(p[keys[1]]) for p in points], [across.index(p[keys[0]]) for p in points]
    scores = _scores(study)
    names = list(map(str, study["controller"].values))
    if is_narrow(figure):
        grid = _below_each_other(figure, len(scores), len(names))
        set_height(figure, 0.8 + grid.size * np.clip(0.3 + 0.22 * len(up), 1.0, 2.5))
        inches = figure.get_figwidth() - 1.4
        titled = grid
    else:
        grid = figure.subplots(len(scores), len(names), squeeze=False, sharex=True, sharey=True)
        set_height(figure, 0.8 + len(scores) * np.clip(0.28 * len(up), 1.1, 2.5))
        inches = (figure.get_figwidth() - 2) / len(names)
        titled = grid[:1]
    for row, score in zip(grid, scores, strict=True):
        least, most = (0, 100) if score.is_share else score.span
        scale = LogNorm(least, most) if score.is_logarithmic else Normalize(least, most)
        digits = max(4, *(len(words.number(each)) for each in score.mean.flat)) + 1
        holds_numbers = 72 * inches / len(across) > digits * _DIGIT_WIDTH * rcParams["font.size"]
        for i, axes in enumerate(row):
            values = np.full((len(up), len(across)), np.nan)
            values[cells] = score.mean[:, i]
            edges = (np.arange(len(each) + 1) - 0.5 for each in (across, up))
            mesh = axes.pcolormesh(*edges, values, cmap="Blues", norm=scale)
            axes.grid(visible=False)
            if holds_numbers and len(up) <= 12:
                _write_cells(axes, values, scale)
        panels_high = len(row) if is_narrow(figure) else 1
        figure.colorbar(mesh, ax=row, label=score.label, aspect=8 * panels_high)
    for (_, i), axes in np.ndenumerate(titled):
        axes.set_title(names[i])
    _set_ticks(grid[0, 0].xaxis, across, int(np.clip(inches / _TICK_INCHES, 2, _MOST_TICKS)))
    for row in grid:
        _set_ticks(row[0].yaxis, up)
    figure.supxlabel(key_in_words(keys[0]), fontsize="medium")
    figure.supylabel(key_in_words(keys[1]), fontsize="medium")


def sweep_lines(study: xr.Dataset) -> tuple[str, dict[str, dict[float, int]]]:
    """Return the first swept key that is a number, and a line for each choice of the other keys.

    A line has the index of the point at each value of that number.
    """
    points = [json.loads(each) for each in study["point"].values]
    keys = varying(points)
    along = next((key for key in (*keys, *points[0]) if _is_number(points, key)), "")
    lines: dict[str, dict[float, int]] = {}
    for index, point in sorted(enumerate(points), key=lambda entry: entry[1].get(along, 0)):
        others = [_choice(key, point[key]) for key in keys if key != along]
        lines.setdefault(", ".join(others), {})[point.get(along, 0)] = index
    return along, lines


def _below_each_other(figure: Figure, scores: int, methods: int) -> np.ndarray:
    """Return the panels of one column, by score and method. Those of a score share their axes."""
    column = figure.subplots(scores * methods, squeeze=False, sharex=True)
    grid: np.ndarray = column.reshape(scores, methods)
    for first, *others in grid:
        for axes in others:
            axes.sharey(first)
    return grid


def _choice(key: str, value: Any) -> str:
    return value if isinstance(value, str) else f"{key_in_words(key)}: {value_in_words(value)}"


def _scores(study: xr.Dataset) -> list[_Score]:
    """A score that is at its best in every run has nothing to show."""
    scores = []
    if "feasible_start" in study:
        starts = 100 * study["feasible_start"].mean("start")
        scores.append(_Score.of("feasible starts (%)", starts, is_share=True))
    if not study["completed"].all():
        scores.append(_Score.of("runs completed (%)", study["completed"], is_share=True))
    scores.append(_Score.of("mean loss", study["loss"]))
    if study["beyond"].any():
        scores.append(_Score.of("samples beyond a limit (%)", share_beyond(study)))
    return scores


def _is_number(points: Sequence[dict[str, Any]], key: str) -> bool:
    return all(type(each[key]) in (int, float) for each in points)


def _values(points: Sequence[dict[str, Any]], key: str) -> list[Any]:
    values = list({json.dumps(each[key]): each[key] for each in points}.values())
    return sorted(set(values)) if _is_number(points, key) else values


def _set_ticks(axis: Any, values: Sequence[Any], most: int = _MOST_TICKS) -> None:
    places = range(0, len(values), -(-len(values) // most))
    axis.set_ticks(places, [value_in_words(values[i]) for i in places])


def _write_cells(axes: Any, values: np.ndarray, scale: Normalize) -> None:
    for (y, x), value in np.ndenumerate(values):
        is_dark = np.isfinite(value) and scale(value) > 0.6
        look = {"color": "white" if is_dark else "black", "fontsize": "small"}
        axes.text(x, y, words.number(value), ha="center", va="center", **look)
