"""The variables that a study stores for each run. A user's metric may take none of these names."""

from math import nan
from typing import Any, NamedTuple


class Variable(NamedTuple):
    """What a variable means, and its value where there was no model or no controller."""

    meaning: str
    absent: Any


COUNTS = {
    "steps": Variable("steps with an input", absent=0),
    "violations": Variable(
        "steps outside the limits as given, but for states that are being recovered", absent=0
    ),
    "fallbacks": Variable("steps that followed the stored plan", absent=0),
    "recovering": Variable("steps without a safe plan, which steered back", absent=0),
    "excused": Variable("those of them after which a measurement is outside its limits", absent=0),
    "surprises": Variable("states outside their prediction", absent=0),
}
SCORES = {
    "samples": Variable("samples that the loop ran for", absent=0),
    "beyond": Variable("samples at which a true output or state is beyond a limit", absent=0),
    "excess": Variable("largest excess of a true output or state over a limit", absent=nan),
    "inputs_beyond": Variable(
        "samples whose input, or the change to it, is beyond a limit", absent=0
    ),
    "loss": Variable("whole cost of a completed run, on the true signals", absent=nan),
}
OF_RUN = {
    "started": Variable("the first step is feasible", absent=False),
    "completed": Variable("every step has an input", absent=False),
    **COUNTS,
    "cost": Variable(
        "cost of a completed run; with outputs, only Q's, on the readings", absent=nan
    ),
    **SCORES,
    "step_seconds": Variable("median processor time of a step", absent=nan),
    "enlargement": Variable("factor on the state limits", absent=nan),
    "reason": Variable("why the run stopped", ""),
}

_LEARNT = {"learnt": Variable("the data gave a model set", absent=False)}
OF_IDENTIFIED = _LEARNT | {
    "share": Variable("largest part of half its range that a signal's tube takes", absent=nan),
    "coverage": Variable("share of held-out steps inside their prediction", absent=nan),
}
OF_MODEL = _LEARNT | {
    "contains_truth": Variable("the model set holds the true plant", absent=False),
    "unstable_share": Variable(
        "share of sampled models with a spectral radius above 1", absent=nan
    ),
    "model_radius": Variable("largest half-width of an entry of [A B]", absent=nan),
    "gain_verified": Variable("there is a gain, and it passes verification", absent=False),
    "certificate": Variable("deterministic certificate, which holds below 1", absent=nan),
}

TAKEN = {
    *OF_RUN,
    *OF_IDENTIFIED,
    *OF_MODEL,
    *("point", "seed", "controller", "options", "tuned", "start", "state", "feasible_start"),
    *("start_state", "run", "time", "step", "sample", "status", "x", "y", "u", "d", "exact"),
    *(
        "measured",
        "applied",
        "reference",
        "weighed",
        "reachable",
        "side",
        "load",
        "input_load",
        "input",
        "output",
        "candidate",
    ),
}
