"""What each method needs and offers. A stage asks this record, and never for a method by name."""

import difflib
from dataclasses import dataclass
from enum import Flag, auto

from tzddpc.errors import InputError
from tzddpc.pipeline.config.fields import OUTPUTS, STATES
from tzddpc.pipeline.own.source import Source


class Needs(Flag):
    """What a method is given beside its task, or cannot do without.

    `MODEL` is the task's. `GAIN`, `TRUTH` and `RESPONSES` are passed under those names: the
    verified gain, the true linear plant with its noises, and the true step responses where there is
    a plant. `ARGUMENTS` are the keys of its scenario and its own, ready for a controller.
    """

    NOTHING = 0
    MODEL = auto()
    GAIN = auto()
    TRUTH = auto()
    RESPONSES = auto()
    ARGUMENTS = auto()


class Offers(Flag):
    """What can be done with a method's controller.

    One that is `SAVED` has a file, can be exported, and can have its solvers made to fail. One with
    `PREVIEW` can be told a schedule of set-points. One that `PLANS` has a horizon. A `GUARANTEE`
    covers the limits. A `YARDSTICK` is what a comparison's losses are measured by.
    """

    NOTHING = 0
    SAVED = auto()
    PREVIEW = auto()
    PLANS = auto()
    GUARANTEE = auto()
    YARDSTICK = auto()


@dataclass(frozen=True)
class Method:
    """A method, shipped or a user's own.

    Attributes
    ----------
    title, color
        How the report shows it. Without a colour, it gets a spare one.
    source
        What builds it from a task and its options.
    measures
        The kinds of scenario that it works with.
    keys
        The keys of a controller that it takes, beside those that all do; None for every key.
    passed
        Those keys that it gets as options, where they are set.
    """

    title: str
    source: str
    measures: tuple[str, ...] = (STATES, OUTPUTS)
    needs: Needs = Needs.NOTHING
    offers: Offers = Offers.PLANS
    keys: tuple[str, ...] | None = ("options",)
    passed: tuple[str, ...] = ()
    color: str | None = None

    @property
    def is_own(self) -> bool:
        """Whether it is a user's, which may or may not read the model."""
        return not Source.parse(self.source).is_shipped


COMMON_KEYS = ("method", "horizon", "enlarge", "tune", "tune_by")
_IN = "tzddpc.maths.methods"
_TUBE = Offers.SAVED | Offers.PREVIEW | Offers.PLANS | Offers.GUARANTEE
_RIVAL = Offers.PREVIEW | Offers.PLANS
# Configs of earlier releases may give these to a method that has no use for them.
_IGNORED = ("offset_free",)

METHODS = {
    "tzddpc": Method(
        "TZ-DDPC",
        f"{_IN}.tubes:tzddpc",
        needs=Needs.MODEL | Needs.GAIN | Needs.ARGUMENTS,
        offers=_TUBE,
        keys=None,
        color="C0",
    ),
    "zpc": Method(
        "ZPC",
        f"{_IN}.tubes:zpc",
        measures=(STATES,),
        needs=Needs.MODEL | Needs.ARGUMENTS,
        offers=_TUBE,
        keys=("formulation", "terminal", "solver", "offset_free", "recover"),
        color="C1",
    ),
    "minmax": Method(
        "Min-max",
        f"{_IN}.minmax:minmax",
        measures=(STATES,),
        needs=Needs.MODEL,
        offers=Offers.PLANS | Offers.GUARANTEE,
        keys=("options", "indexing", "solver"),
        passed=("indexing", "solver"),
        color="#8b1a1a",
    ),
    "pi": Method(
        "PI",
        f"{_IN}.pi:PI",
        measures=(OUTPUTS,),
        needs=Needs.MODEL | Needs.RESPONSES,
        offers=Offers.NOTHING,
        keys=("options", *_IGNORED),
        color="#e69f00",
    ),
    "mpc": Method(
        "Nominal MPC",
        f"{_IN}.mpc:NominalMPC",
        needs=Needs.MODEL,
        offers=_RIVAL,
        keys=("options", "offset_free"),
        passed=("horizon", "offset_free"),
        color="#a35bb5",
    ),
    "spc": Method("SPC", f"{_IN}.spc:SPC", offers=_RIVAL, color="#1b9e77"),
    "deepc": Method("DeePC", f"{_IN}.deepc:DeePC", offers=_RIVAL, color="#d6456b"),
    "oracle": Method(
        "Oracle",
        f"{_IN}.oracle:Oracle",
        needs=Needs.TRUTH,
        offers=_RIVAL | Offers.YARDSTICK,
        color="#555555",
    ),
}


def method_of(name: str) -> Method:
    """Return the record of a shipped method, or of one that is named by its source."""
    if name in METHODS:
        return METHODS[name]
    if ":" in name or name.endswith(".py"):
        return Method(Source.parse(name).name, name)
    close = difflib.get_close_matches(name.lower(), METHODS, 1)
    hint = f"did you mean {close[0]}?" if close else f"those are {', '.join(METHODS)}"
    raise InputError(f'must be named as in "mine.py:Mine", or be a shipped method ({hint})')
