"""What an experiment gave: its data, and the model and the gain that were learnt from them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import xarray as xr

from tzddpc.errors import GainError, InputError, NoControllerError
from tzddpc.files.storage.sets import unpack_model
from tzddpc.maths.arrays import Array
from tzddpc.maths.data.log import Log
from tzddpc.pipeline.stages.data import unpack, unpack_logs


class Evidence:
    """Each part is worked out when it is first read, so a method pays only for what it uses.

    `learn` may raise an `InputError`, which is then the reason why there is no model. `synthesize`
    returns the verified gain of a model, or a refusal.
    """

    def __init__(
        self,
        data: xr.Dataset,
        learn: Callable[[], Any],
        synthesize: Callable[[Any], xr.Dataset] | None = None,
    ) -> None:
        self.data = data
        self._learn = learn
        self._synthesize = synthesize

    @classmethod
    def stored(
        cls, data: xr.Dataset, model: xr.Dataset, verification: xr.Dataset | None = None
    ) -> "Evidence":
        """Return the evidence in a scenario's files."""
        synthesize = None if verification is None else lambda _: verification
        return cls(data, lambda: stored_model(model), synthesize)

    @cached_property
    def logs(self) -> list[Log]:
        """The data; the last log may be one to validate on."""
        if "logs" in self.data.attrs:
            return unpack_logs(self.data)
        return [Log.of(unpack(self.data), "the experiment")]

    @property
    def has_model(self) -> bool:
        """Whether a model can be learnt."""
        return not isinstance(self._learnt, NoControllerError)

    def model(self) -> Any:
        """Return the model, or raise why there is none."""
        if not self.has_model:
            raise self._learnt
        return self._learnt

    @cached_property
    def verification(self) -> xr.Dataset:
        """The gain with its verification, or a refusal."""
        assert self._synthesize is not None
        return self._synthesize(self.model())

    def gain(self) -> Array:
        """Return the verified gain, or raise why there is none."""
        if "refusal" in self.verification.attrs:
            raise GainError(self.verification.attrs["refusal"])
        return self.verification["K"].values

    @cached_property
    def _learnt(self) -> Any:
        try:
            return self._learn()
        except InputError as error:
            return NoControllerError(str(error))


def stored_model(dataset: xr.Dataset) -> Any:
    """Return the model in a file, or raise the refusal that stands in its place."""
    if "refusal" in dataset.attrs:
        raise InputError(dataset.attrs["refusal"])
    if "identified" not in dataset.attrs:
        return unpack_model(dataset)
    from tzddpc.files.storage.outputs import unpack_outputs

    return unpack_outputs(dataset)
