"""Synthesising and verifying a scenario's gain."""

from dataclasses import asdict

import xarray as xr

from tzddpc.errors import GainError, TooLargeError
from tzddpc.files.storage.netcdf import MIXED, variable
from tzddpc.maths.gain.synthesize import synthesize_gain
from tzddpc.maths.gain.verify import verify_gain
from tzddpc.maths.model.model_set import ModelSet
from tzddpc.pipeline.settings import GainSettings, VerificationSettings

_MEANINGS = {
    "samples": "models drawn",
    "unstable": "models drawn that K leaves unstable",
    "spectral_radius": "largest spectral radius of A + B K",
    "certificate": "deterministic certificate, which holds below 1",
    "epsilon": "risk",
    "delta": "one less the confidence",
    "stable": "no model drawn is unstable",
    "certified": "the certificate holds",
}
_TRY_AUTO = "Try gain.method: auto, or collect richer data"
_REMEDIES = {
    "given": f"K acts as u = +K e, so check its sign. {_TRY_AUTO}",
    "auto": "Collect richer data",
    "smallest_tube": "Collect richer data",  # it falls back on all that auto tries
}


def synthesize(settings: GainSettings, model: ModelSet, run: int = 0) -> xr.Dataset:
    """Return K, or the reason why there is none. A given K is left for `verify` to judge."""
    method = settings.method
    K = settings.K
    if method != "given":
        options = settings.model_dump(include={"Q", "R", "epsilon", "delta", "solver", "rate"})
        for name in ("states", "inputs", "disturbances"):
            if (keys := getattr(settings, name)) is not None:
                options[name] = keys.limits()
        try:
            gain = synthesize_gain(model, method, seed=settings.stream("gain", run), **options)
        except (GainError, TooLargeError) as error:
            return xr.Dataset(attrs={"method": method, "refusal": str(error)})
        method = gain.method
        K = gain.K.tolist()
    attrs = {"method": method, "asked_for": settings.method}
    return xr.Dataset({"K": variable("input state", K, "gain, u = K e", MIXED)}, attrs=attrs)


def without_model(settings: GainSettings) -> xr.Dataset:
    """Return why a scenario without a model has no gain."""
    return xr.Dataset(attrs={"method": settings.method, "refusal": "there is no model set"})


def verify(
    settings: VerificationSettings, model: ModelSet | None, gain: xr.Dataset, run: int = 0
) -> xr.Dataset:
    """Return the gain with its verification; with a `refusal` if it must not be used."""
    if model is None or "refusal" in gain.attrs:
        return xr.Dataset(attrs={key: gain.attrs[key] for key in ("method", "refusal")})
    seed = settings.stream("verification", run)
    result = verify_gain(model, gain["K"].values, settings.epsilon, settings.delta, seed)
    found = asdict(result) | {"stable": result.stable, "certified": result.certified}
    variables = {key: variable("", value, _MEANINGS[key]) for key, value in found.items()}
    attrs = {"method": gain.attrs["method"]}
    if not result.stable:
        attrs["refusal"] = (
            f"the gain fails verification: {result.unstable} of {result.samples} sampled models "
            f"are unstable. {_REMEDIES.get(gain.attrs['asked_for'], _TRY_AUTO)}"
        )
    return xr.Dataset({"K": gain["K"].variable, **variables}, attrs=attrs)
