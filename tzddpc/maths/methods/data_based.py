"""Planning with the windows of the data, which SPC and DeePC share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tzddpc.errors import InputError
from tzddpc.maths.arrays import Array, as_flag, as_number
from tzddpc.maths.methods.base import Rival, usual_input
from tzddpc.maths.methods.hankel import Hankel
from tzddpc.maths.methods.programme import Prediction, Programme
from tzddpc.maths.methods.steady import SteadyState
from tzddpc.maths.methods.terminal import root_from_data


class Freedom(NamedTuple):
    """Variables z that move the outputs by `effect` @ z, and the price of using the data so.

    The price is ‖`of_regressors` @ the regressors + `of_z` @ z‖².
    """

    effect: Array
    of_regressors: Array
    of_z: Array


class DataPlanner(Rival):
    """Keeps the recent past, and solves the `Programme` with a `Hankel`'s predictor.

    `margin` moves the outputs' limits in by so many standard deviations of the one-step error.
    `terminal` adds the cost after the horizon, as nominal MPC has it.
    """

    _recent: Array

    def __init__(self, hankel: Hankel, freedom: Freedom, margin: float, *, terminal: bool) -> None:
        if as_number(margin, "margin") < 0:
            raise InputError(f"margin must not be negative, but is {margin}")
        task = hankel.task
        p, m, _ = task.sizes
        self.horizon = N = task.horizon
        self._hankel = hankel
        self._predictor = hankel.predictor
        self._inputs = slice(hankel.regressors - N * m, hankel.regressors)
        self._penalty = freedom.of_regressors
        effect = np.hstack([self._predictor[:, self._inputs], freedom.effect])
        penalty = np.hstack([self._penalty[:, self._inputs], freedom.of_z])

        # The state at the horizon's end is its last samples of u and y.
        order = min(hankel.past, N)
        root = np.empty((0, order * (m + p)))
        if as_flag(terminal, "terminal"):
            root = root_from_data(task, order)
        by_sample = np.pad(root.reshape(len(root), order, m + p), ((0, 0), (N - order, 0), (0, 0)))
        self._end_of_outputs = by_sample[..., m:].reshape(len(root), N * p)
        end = self._end_of_outputs @ effect
        end[:, : N * m] += by_sample[..., :m].reshape(len(root), N * m)

        spare = max(hankel.count - hankel.regressors, 1)
        deviation = np.linalg.norm(hankel.residual[:p], axis=1) / np.sqrt(spare)
        prediction = Prediction(effect, np.vstack([penalty, end]))
        self._programme = Programme(task, N, prediction, margin * deviation)
        self._steady = self._steady_states()
        super().__init__(task)

    def reset(self, u: ArrayLike | None = None) -> None:
        super().reset(u)
        self._programme.reset()

    def _input(self, y: Array, d: Array) -> Array:
        if self.started:
            assert self.u is not None
            self._recent = np.vstack([self._recent[1:], np.concatenate([self.u, self._d, y])])
        else:
            u = usual_input(self.task) if self.u is None else self.u
            self._recent = self._at_rest(y, u, d)
        self._d: Array = d
        y_s, u_s = np.split(self._steady_state(d), [len(y)])
        regressors, anchor = self._regressors(self._recent, u_s, d)
        free = (self._predictor @ regressors).reshape(self.horizon, -1) + anchor
        end = self._end_of_outputs @ (free - y_s).ravel()
        constant = np.append(self._penalty @ regressors, end)
        return self._programme.solve(free, constant, self.schedule, u_s, self.u)

    def _at_rest(self, y: Array, u: Array, d: Array) -> Array:
        return np.tile(np.concatenate([u, d, y]), (self._hankel.past, 1))

    def _regressors(self, recent: Array, u: Array, d: Array) -> tuple[Array, Array]:
        """Return them for this past with u and d held, and the y that predictions start at."""
        hankel = self._hankel
        m = len(u)
        q = len(d)
        anchor = recent[-1] if hankel.offset == "following" else hankel.mean
        parts = [
            [float(hankel.offset == "constant")],
            (recent - anchor).ravel(),
            np.tile(d - anchor[m : m + q], self.horizon),
            np.tile(u - anchor[:m], self.horizon),
        ]
        return np.concatenate(parts), anchor[m + q :]

    def _steady_states(self) -> SteadyState:
        """After a rest at [y; u], with u held, the horizon's last output is y again.

        An offset that follows would make a rest of any pair, so it starts from the true past.
        """
        hankel = self._hankel
        p, m, q = hankel.task.sizes
        last_rows = self._predictor[-p:]
        of_inputs = last_rows[:, self._inputs].reshape(p, -1, m).sum(axis=1)
        of_outputs = np.zeros((p, p))
        if hankel.offset != "following":
            of_past = last_rows[:, 1 : 1 + hankel.past * (m + q + p)].reshape(p, hankel.past, -1)
            of_inputs = of_inputs + of_past[..., :m].sum(axis=1)
            of_outputs = of_past[..., -p:].sum(axis=1)
        balance = np.hstack([np.eye(p) - of_outputs, -of_inputs])
        return SteadyState(hankel.task, balance, np.eye(p, p + m))

    def _steady_state(self, d: Array) -> Array:
        """Return the [y; u] that holds the set-point at the horizon's end."""
        p, m, _ = self.task.sizes
        following = self._hankel.offset == "following"
        recent = self._recent if following else self._at_rest(np.zeros(p), np.zeros(m), d)
        regressors, anchor = self._regressors(recent, np.zeros(m), d)
        at_zero = self._predictor[-p:] @ regressors + anchor
        return self._steady.of(at_zero, self._programme.aim(self.schedule))
