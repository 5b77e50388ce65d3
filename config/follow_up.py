"""A method of one's own. `tzddpc contract mine.py:Mine --measures states` checks it."""

import numpy as np
from scipy.linalg import solve_discrete_are


class Mine:
    """A regulator for the model of least squares, which aims `margin` errors inside the limits."""

    def __init__(self, task, margin=2.0):
        data = task.data[0]
        regressors = np.hstack([data.x[:-1], data.u])
        fit = np.linalg.lstsq(regressors, data.x[1:])[0]
        self.A, self.B = np.hsplit(fit.T, [data.x.shape[1]])
        R = np.eye(self.B.shape[1]) if task.cost.R is None else task.cost.R
        P = solve_discrete_are(self.A, self.B, task.cost.Q, R)
        self.K = np.linalg.solve(R + self.B.T @ P @ self.B, self.B.T @ P @ self.A)
        room = margin * np.linalg.norm((data.x[1:] - regressors @ fit).std(axis=0))
        self.aims = task.outputs.lower + room, task.outputs.upper - room
        self.inputs = task.inputs
        self.set_reference(task.cost.reference)

    def set_reference(self, reference):
        self.x_s = np.clip(reference, *self.aims)
        self.u_s = np.linalg.lstsq(self.B, self.x_s - self.A @ self.x_s)[0]

    def step(self, y, d=None):
        u = self.u_s - self.K @ (y - self.x_s)
        return np.clip(u, self.inputs.lower, self.inputs.upper)
