"""Remedies for a problem that has no plan. Each is tried before it is given."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import ROUND_CEILING, Context

import numpy as np

from tzddpc.errors import TzddpcError
from tzddpc.maths.arrays import Array
from tzddpc.maths.control.states.problem.definition import Definition
from tzddpc.maths.control.states.problem.design import Design
from tzddpc.maths.control.states.problem.steady_state import SteadyStates
from tzddpc.maths.gain.search import GainSearch
from tzddpc.maths.model.model_set import ModelSet, how_to_tighten
from tzddpc.phrases import listing

Works = Callable[[Design], bool]


def for_terminal_set(design: Design) -> tuple[str, ...]:
    """Return the changes that give a design a terminal set."""

    def works(other: Design) -> bool:
        SteadyStates(other).check()
        return True

    remedies = [*other_gain(design, works), *exact_model(design, works)]
    with suppress(TzddpcError):  # without a certificate, no limit is wide enough
        steady = SteadyStates(design)
        remedies += wider_limits(design, steady.worst_side(), steady.solve)
    return tuple(remedies)


def holds(works: Works, design: Design, **changes: object) -> bool:
    """Say whether a design works with these changes to its definition."""
    try:
        definition: Definition = replace(design.definition, **changes)  # type: ignore[arg-type]
        return works(replace(Design.of(definition), first=design.first))
    except TzddpcError:
        return False


def other_gain(design: Design, works: Works) -> Iterator[str]:
    """Offer the gain of K=None, with as few digits as work."""
    if design.definition.method == "zpc" or design.definition.chosen:
        return
    system = design.system
    search = GainSearch(design.system)
    found = search.smallest()[:, : system.given.n]
    K = np.array([[float(f"{entry:.4g}") for entry in row] for row in found])
    if holds(works, design, K=K, feedforward=search.with_feedforward(K)[:, system.d]):
        yield f"the gain K = {K.tolist()}"


def exact_model(design: Design, works: Works) -> Iterator[str]:
    """Say if the uncertainty of the model is what stands in the way."""
    model = design.definition.model
    exact = ModelSet.known(model.central_plant, model.noise)
    if model.R.any() and holds(works, design, model=exact):
        yield f"a tighter model set, in that its centre alone works ({how_to_tighten(model)})"


def wider_limits(
    design: Design, side: int, solve: Callable[[Array], tuple[Array, Array] | None]
) -> Iterator[str]:
    """Find how far one bound must move; failing that, both of its row; failing that, all.

    `solve` minimises the excess over the sides that it is given, and returns it last.
    """
    system = design.system
    definition = design.definition
    # A gain that is chosen anew for the wider limits need not be this one.
    gain = ""
    if definition.chosen:
        gain = f", with the gain as it was chosen here, K = {definition.K.tolist()}"
    sides = system.sides
    upwards = Context(prec=3, rounding=ROUND_CEILING)
    index = np.arange(len(sides.row))
    for soft in (index == side, sides.row == sides.row[side], index >= 0):
        if (solution := solve(soft)) is not None:
            # A little more, as the back-off grows with the limit.
            moves = (solution[0][-1] * 1.001 + 1e-6) * np.minimum(sides.unit, 1e290)
            parts = [
                f"the {system.name_side(each)} by {float(upwards.create_decimal(moves[each])):g}"
                for each in index[soft]
            ]
            yield f"moving outwards {listing(parts, len(parts))}{gain}"
            return
