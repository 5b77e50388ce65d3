"""The windows of the data, from which SPC and DeePC predict."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_triangular

from tzddpc.errors import RankError, TooLargeError
from tzddpc.maths.arrays import Array, as_count, check_choice, positive
from tzddpc.maths.methods.task import Task

OFFSETS = ("none", "constant", "following")
_LONGEST_PAST = 20
_WINDOWS_FOR_EACH = 3  # regressor, which a default past leaves
_RIDGE = 1e-7  # of each signal's deviation: data without noise leave the Hankel matrix singular
_MOST_ENTRIES = 10**8


class Hankel:
    """The matrix H, whose columns are the windows of `past` + N samples, as H = L Q.

    A sample is [u; d; the y that followed]. A window's rows are ordered as [1; the past samples;
    the N d's; the N u's; the N y's], and all but the last block are the *regressors*. The rows of Q
    are orthonormal, so every trajectory H g is L γ with γ = Q g, and the least g has ‖g‖ = ‖γ‖.

    `offset` says what the signals are measured from. With "none", it is zero. With "constant", it
    is their mean, and the row of ones makes Σ g = 1. With "following", it is the last sample of the
    window's past, so that a constant load drops out.

    `loose` is the deviation by which each y may differ from H g, at the cost of a unit of ‖g‖.
    """

    def __init__(self, task: Task, past: int | None, offset: str, loose: float = 0.0) -> None:
        check_choice(offset, "offset", OFFSETS)
        p, m, q = task.sizes
        runs = [np.hstack([each.u, each.d, each.x[1:]]) for each in task.data]
        self.task = task
        self.offset = offset
        self.past = _default_past(task) if past is None else as_count(past, "past")
        self.mean = np.zeros(m + q + p) if offset == "none" else np.vstack(runs).mean(axis=0)
        depth = self.past + task.horizon
        width = m + q + p
        self.count = _windows(task, self.past)
        self.regressors = _regressors(task, self.past)
        if self.count < self.regressors:
            raise RankError(
                f"the data have {self.count} windows of {depth} samples, and {self.regressors} are "
                "needed: record more, or shorten the past or the horizon"
            )
        if self.count * depth * width > _MOST_ENTRIES:
            raise TooLargeError("the Hankel matrix is too large: use fewer samples")

        windows = np.concatenate(
            [sliding_window_view(run, depth, axis=0) for run in runs if len(run) >= depth]
        ).transpose(0, 2, 1)
        anchors = windows[:, self.past - 1, None] if offset == "following" else self.mean
        H = self._rows(windows - anchors, ones=float(offset == "constant"))
        ridge = _RIDGE * positive(np.vstack(runs).std(axis=0)) * np.sqrt(self.count)
        ridge[m + q :] = np.hypot(ridge[m + q :], loose)
        diagonal = self._rows(np.tile(ridge, (1, depth, 1)), ones=_RIDGE)[0]
        self.L = np.transpose(np.linalg.qr(np.vstack([H, np.diag(diagonal)]), mode="r"))

    def _rows(self, windows: Array, ones: float) -> Array:
        """Lay out windows, (count, past + N, width), as the columns of H, one to a row."""
        _, m, q = self.task.sizes
        u, d, y = np.split(windows[:, self.past :], [m, m + q], axis=2)
        blocks = [each.reshape(len(windows), -1) for each in (windows[:, : self.past], d, u, y)]
        return np.hstack([np.full((len(windows), 1), ones), *blocks])

    @property
    def whitening(self) -> Array:
        """Maps the regressors to their part of γ."""
        own = self.L[: self.regressors, : self.regressors]
        return np.asarray(solve_triangular(own, np.eye(self.regressors), lower=True))

    @property
    def predictor(self) -> Array:
        """Maps the regressors to the N outputs, by least squares."""
        return np.asarray(self.L[self.regressors :, : self.regressors] @ self.whitening)

    @property
    def residual(self) -> Array:
        """Maps the rest of γ to the N outputs. It spans what least squares leaves unexplained."""
        return self.L[self.regressors :, self.regressors :]


def _windows(task: Task, past: int) -> int:
    return sum(max(len(each) - past - task.horizon + 1, 0) for each in task.data)


def _regressors(task: Task, past: int) -> int:
    p, m, q = task.sizes
    return 1 + past * (m + q + p) + task.horizon * (m + q)


def _default_past(task: Task) -> int:
    """A state is all the past that there is. Outputs get as much as the data can pin down."""
    lengths = range(1, 2 if task.full_state else _LONGEST_PAST + 1)
    enough = (n for n in lengths if _windows(task, n) >= _WINDOWS_FOR_EACH * _regressors(task, n))
    return max(enough, default=1 if task.full_state else 2)
