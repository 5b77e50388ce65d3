"""All that an `OutputController` works out once."""

from __future__ import annotations

from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tzddpc.errors import TerminalSetError
from tzddpc.maths.control.outputs.gain import TubeGain
from tzddpc.maths.control.outputs.observer import Observer
from tzddpc.maths.control.outputs.refusal import refusal
from tzddpc.maths.control.outputs.remedies import remedies, tube_gain, with_ranges
from tzddpc.maths.control.outputs.resting import Resting
from tzddpc.maths.control.outputs.safety import safety_problem
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.smoothing import Smoother
from tzddpc.maths.control.outputs.tracker import Path, Weights, tracking_problem
from tzddpc.maths.control.outputs.tube.loop import TubeLoop
from tzddpc.maths.control.outputs.tube.tube import OutputTube
from tzddpc.maths.identify.model import OutputModel
from tzddpc.maths.sets.limits import Limits


class OutputDesign:
    """The observer, the tube and the two problems of a model under some settings.

    Its `model` is the given one or, if that is refused, the first of its `slower` ones that is
    not. Its `settings` give a range to each load that has a rate.
    """

    def __init__(self, model: OutputModel, settings: OutputSettings) -> None:
        self.model, self.settings, gain = _first_that_fits(model, settings)
        self.loop = gain.loop
        self.assumed = gain.loop.assumed
        self.dynamics = self.assumed.dynamics
        self.observer = Observer(self.assumed)
        tube = OutputTube(self.loop)
        self.safety, self.to_moves = safety_problem(tube)
        self.resting = Resting(tube, self.safety)
        self.smoother = Smoother(self.dynamics)
        self.tracker = tracking_problem(self.assumed, Path(self.assumed), Weights.of(self.assumed))

    @property
    def offset_range(self) -> Limits | None:
        """The range of b about the log's offset, in the log's units; None if b is fixed."""
        if not self.dynamics.following:
            return None
        unit = self.model.signals.scale[: self.dynamics.p]
        middle, half = self.assumed.load.middle, self.assumed.offset.half
        return Limits((middle - half) * unit, (middle + half) * unit)

    @cached_property
    def signals(self) -> OutputTube:
        """The tube of each output and input, for a step that is asked for its sets."""
        z, u = np.split(np.eye(self.dynamics.size + self.dynamics.m), [self.dynamics.size])
        loop = TubeLoop.of(self.assumed, self.loop.K, np.vstack([z[self.dynamics.y], u]))
        assert loop is not None
        return OutputTube(loop)


class _Candidate(NamedTuple):
    """A model, the settings with a range for each load, and the best gain if any is stable."""

    model: OutputModel
    settings: OutputSettings
    gain: TubeGain | None


def _first_that_fits(
    model: OutputModel, settings: OutputSettings
) -> tuple[OutputModel, OutputSettings, TubeGain]:
    """Return the quickest model whose tube fits. A refusal is about the one that comes nearest."""
    misses = []
    for each in model, *filter(settings.suits, model.slower()):
        ranged = with_ranges(each, settings)
        gain = tube_gain(each, ranged)
        if gain is not None and gain.shortfall <= 0:
            return each, ranged, gain
        misses.append(_Candidate(each, ranged, gain))
    given = misses[0]
    shortfalls = {i: miss.gain.shortfall for i, miss in enumerate(misses) if miss.gain is not None}
    nearest = misses[min(shortfalls, key=shortfalls.__getitem__, default=0)]
    to_mend = [nearest] if nearest is given else [nearest, given]
    raise TerminalSetError(
        refusal(nearest.model, nearest.settings, nearest.gain),
        partial(remedies, [(miss.model, miss.settings) for miss in to_mend]),
    )
