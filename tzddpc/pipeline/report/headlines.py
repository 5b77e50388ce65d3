"""The finding that each section of the report opens with, in a sentence or two."""

from collections.abc import Iterator, Mapping, Sequence

import xarray as xr

from tzddpc.phrases import counted, listing
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.claims import Claim
from tzddpc.pipeline.report.findings import NO, PARTLY, UNKNOWN, YES
from tzddpc.pipeline.report.results import ScenarioResults

_NAMED = 4
_VERDICTS = {
    YES: ("reproduces", "reproduce"),
    PARTLY: ("does so in part", "do so in part"),
    NO: ("does not reproduce", "do not reproduce"),
    UNKNOWN: ("is not measured", "are not measured"),
}


def of_claims(claims: Sequence[Claim]) -> str:
    """Count the verdicts."""
    counts = {verdict: sum(each.verdict == verdict for each in claims) for verdict in _VERDICTS}
    parts = [f"{n} {_VERDICTS[verdict][n > 1]}" for verdict, n in counts.items() if n]
    return f"Of {len(claims)}, {listing(parts)}."


def of_scenario(scenario: ScenarioResults) -> str:
    """Say how each controller did. Those that did alike share a sentence."""
    alike: dict[tuple[str, str], list[str]] = {}
    for name, run in scenario.simulations.items():
        alike.setdefault(_of_a_controller(run), []).append(name)
    return " ".join(
        f"{listing(names)} {outcome[len(names) > 1]}." for outcome, names in alike.items()
    )


def of_gains(gains: Mapping[str, xr.Dataset]) -> str:
    """Count the gains that are verified, and those that are certified."""
    verified = [each for each in gains.values() if "refusal" not in each.attrs]
    certified = [bool(each["certified"]) for each in verified]
    text = f"The gain passes verification in {len(verified)} of {counted(len(gains), 'scenario')}."
    return f"{text} The certificate holds in {sum(certified)} of those." if verified else text


def of_study(study: xr.Dataset) -> str:
    """Say how many runs complete and keep the limits, and whose all do."""
    return " ".join(_of_a_study(study))


def _of_a_controller(run: xr.Dataset) -> tuple[str, str]:
    """Return what is said of one controller, and of several."""
    if "refusal" in run.attrs:
        return "could not be built", "could not be built"
    samples, beyond, overdriven = (
        int(run[key].sum()) for key in ("samples", "beyond", "inputs_beyond")
    )
    deeds = []
    if beyond:
        deeds.append(("passes", "pass", f"a limit on {beyond:,} of {counted(samples, 'sample')}"))
    if overdriven:
        deeds.append(("passes", "pass", f"the inputs' limits on {counted(overdriven, 'sample')}"))
    if "reason" in run.attrs:
        deeds.append(("stops", "stop", f"at step {int(run['steps'].min())}"))
    deeds = deeds or [("keeps", "keep", f"the limits on all {counted(samples, 'sample')}")]
    one = ", and ".join(f"{verb} {rest}" for verb, _, rest in deeds)
    several = ", and ".join(f"{verb} {rest}" for _, verb, rest in deeds)
    return one, several


def _of_a_study(study: xr.Dataset) -> Iterator[str]:
    passes = (study["beyond"] > 0) | (study["inputs_beyond"] > 0)
    count = int(passes.sum())
    text = f"{words.count(study['completed'])} runs complete, and "
    text += (
        f"{count:,} pass{'es' if count == 1 else ''} a limit" if count else "none passes a limit"
    )
    if count and study["excused"].any() and not study["violations"].any():
        text += ", but only while it recovers, without a guarantee"
    passing = study["controller"].values[passes.any(("point", "seed")).values].tolist()
    if 0 < len(passing) < study.sizes["controller"]:
        text += f", all of them with {listing(passing, _NAMED)}"
    yield f"{text}."
    sound = (study["completed"] & ~passes).all(("point", "seed"))
    names = study["controller"].values[sound.values].tolist()
    if names and not sound.all():
        yield f"Every run completes within the limits only with {listing(names, _NAMED)}."
    if len(names) > 1:
        losses = study["loss"].sel(controller=names).mean(("point", "seed"))
        ranked = losses.sortby(losses)
        least, most = (ranked.isel(controller=i) for i in (0, -1))
        yield (
            f"{'The' if sound.all() else 'Their'} mean loss is from {words.number(least)} with "
            f"{least['controller'].item()} to {words.number(most)} with "
            f"{most['controller'].item()}."
        )
