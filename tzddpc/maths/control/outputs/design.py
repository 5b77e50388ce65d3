"""All that an `OutputController` works out once."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from tzddpc.errors import TerminalSetError
from tzddpc.maths.control.outputs.gain import BACKOFF
from tzddpc.maths.control.outputs.observer import Observer
from tzddpc.maths.control.outputs.remedies import refusal, remedies, tube_gain, with_range
from tzddpc.maths.control.outputs.safety import safety_problem
from tzddpc.maths.control.outputs.settings import OutputSettings
from tzddpc.maths.control.outputs.tracker import tracking_problem
from tzddpc.maths.control.outputs.tube.loop import TubeLoop
from tzddpc.maths.control.outputs.tube.slow import extent
from tzddpc.maths.control.outputs.tube.tube import OutputTube
from tzddpc.maths.identify.model import OutputModel

_REACTION = 2  # steps after the delay, in which a plan can hardly turn an output round


class OutputDesign:
    """The observer, the tube and the two problems of a model under some settings.

    `near` and `clear` say how far inside its limits the tracker lets each output row rest: as a
    rule, and while there is no safe plan.
    """

    def __init__(self, model: OutputModel, settings: OutputSettings) -> None:
        self.model, self.settings = model, settings
        gain = tube_gain(model, settings := with_range(model, settings))
        if gain is None or gain.shortfall > 0:
            raise TerminalSetError(refusal(settings, gain), partial(remedies, model, settings))
        self.loop, self.assumed = gain.loop, gain.loop.assumed
        self.dynamics, self.observer = self.assumed.dynamics, Observer(self.assumed)
        tube, outputs = OutputTube(self.loop), self.assumed.of_outputs
        self.safety, self.plan = safety_problem(tube)
        margins = extent(tube.slow[:, :, outputs], np.zeros(1))[0]
        soon = min(model.structure.delay[: self.dynamics.m]) // model.every + _REACTION
        self.near = margins[min(soon, settings.horizon)] + 2 * BACKOFF
        self.clear = margins.max(axis=0) + self.near
        self.tracker = tracking_problem(self.assumed)

    @cached_property
    def signals(self) -> OutputTube:
        """The tube of each output and input, for a step that is asked for its sets."""
        z, u = np.split(np.eye(self.dynamics.size + self.dynamics.m), [self.dynamics.size])
        loop = TubeLoop.of(self.assumed, self.loop.K, np.vstack([z[self.dynamics.y], u]))
        assert loop is not None
        return OutputTube(loop)
