"""The tube as the paper builds it, generator by generator.

Nothing here uses the compact recursion, so each is a check on the other.
"""

import numpy as np

from tzddpc.errors import TooLargeError
from tzddpc.maths.arrays import Array
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.maths.sets.matrix_zonotope import MatrixZonotope

MAX_ENTRIES = 500_000_000


class ExplicitTube:
    """Lists of generators, each of shape (count, n, width): a linear map of `width` numbers."""

    def __init__(self, model: ModelSet, K: Array) -> None:
        n = model.n
        lift = np.vstack([np.eye(n), K])
        loop = (model.source or model).as_matrix_zonotope().times(lift)
        self.loop: MatrixZonotope = loop if model.source is None else loop.box()
        # M_Δ acts on [x̄; ū; 1] and M_{D,K} on the error's centre c: together, on [x̄; ū; 1; c].
        spread = model.as_matrix_zonotope(offset=True)
        self.injected = spread.concatenate(self.loop).generators
        self.noise = model.noise.generators.T[:, :, None]

    def ages(self, generators: Array, count: int) -> list[Array]:
        """Return the generators at ages 0 to count − 1. Those that are zero are dropped."""
        matrices = np.concatenate([self.loop.center[None], self.loop.generators])
        history = [generators]
        while len(history) < count:
            if len(matrices) * history[-1].size > MAX_ENTRIES:
                raise TooLargeError(
                    f"the explicit tube needs {len(matrices) * len(history[-1]):,} generators at "
                    f'step {len(history) + 1}: use formulation="compact", which is the same set'
                )
            products = (matrix @ history[-1] for matrix in matrices)
            history.append(np.concatenate([each[each.any(axis=(1, 2))] for each in products]))
        return history[:count]

    def radii(self, H: Array, generators: Array, count: int) -> Array:
        """Return, as (count, h), the radius along H of constant generators at each age."""
        history = self.ages(generators, count)
        return np.array([np.abs(each[:, :, 0] @ H.T).sum(axis=0) for each in history])
