"""Keeping a user's plant and a method apart, where both draw from the global generators."""

import random
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tzddpc.maths.arrays import Array
from tzddpc.maths.data.plant import Plant
from tzddpc.maths.data.simulator import call
from tzddpc.pipeline.own.loading import Blueprint, made, seed_globals
from tzddpc.pipeline.own.source import Source


def made_apart(plant: Plant | Blueprint, seed: int) -> Any:
    """Return a new plant whose noise does not depend on what a method draws."""
    if isinstance(plant, Plant) or Source.parse(plant.source).is_shipped:
        return made(plant)
    return _Apart(plant, seed)


class _Apart:
    """A plant with its own state of `random` and `np.random`. Each reset rewinds that state."""

    def __init__(self, plant: Blueprint, seed: int) -> None:
        self._state = _state()
        with self._own_generators():
            seed_globals(seed)
            self.__wrapped__ = made(plant)
        self._start = self._state

    def reset(self, rng: np.random.Generator) -> None:
        self._state = self._start
        with self._own_generators():
            call(self.__wrapped__, "reset", rng)

    def start_loop(self) -> None:
        if hasattr(self.__wrapped__, "start_loop"):
            with self._own_generators():
                call(self.__wrapped__, "start_loop")

    def measure(self) -> Any:
        with self._own_generators():
            return call(self.__wrapped__, "measure")

    def apply(self, u: Array, *d: Array) -> None:
        with self._own_generators():
            call(self.__wrapped__, "apply", u, *d)

    @contextmanager
    def _own_generators(self) -> Iterator[None]:
        others = _state()
        _restore(self._state)
        try:
            yield
        finally:
            self._state = _state()
            _restore(others)


def _state() -> tuple[Any, Any]:
    return random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002


def _restore(state: tuple[Any, Any]) -> None:
    random.setstate(state[0])
    np.random.set_state(state[1])  # noqa: NPY002
