"""The comparison: methods against plants, each plant being the first point of one study."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from tzddpc.files.storage.netcdf import parameters
from tzddpc.phrases import counted, listing
from tzddpc.pipeline.config.methods import Method, Offers, method_of
from tzddpc.pipeline.report import words
from tzddpc.pipeline.report.scores import Standing, metrics_of, standing
from tzddpc.pipeline.report.words import NONE, TextTable, number


class Field:
    """The compared studies, under their titles. Controllers of one name count as one method."""

    def __init__(self, titles: Sequence[str], studies: Sequence[xr.Dataset]) -> None:
        self.titles = list(titles)
        self.points = [study.isel(point=0) for study in studies]
        methods: dict[str, Method] = {}
        for study in studies:
            for name, each in parameters(study)["controllers"].items():
                methods.setdefault(name, method_of(each["controller"]["method"]))
        self.methods = dict(sorted(methods.items(), key=_reading_order))
        self.metrics = sorted({name for study in studies for name in metrics_of(study)})

    def standings(self, score: str = "loss") -> list[dict[str, Standing]]:
        """Return those of each plant, by the controllers' names."""
        return [
            {name: standing(point, name, score) for name in self._names(point)}
            if score in point
            else {}
            for point in self.points
        ]

    def table(self) -> TextTable:
        """Return the loss over the reference's, and in brackets the per cent beyond a limit."""
        standings = self.standings()
        cells = [{name: _cell(each) for name, each in plant.items()} for plant in standings]
        every = [each for plant in standings for each in plant.values()]
        notes = []
        if any(0 < each.completed < each.seeds for each in every):
            notes.append("† Some seeds have no controller, or stop early. Their loss is left out.")
        if any(each.overdriven for each in every):
            notes.append("‡ It passes the limits of its inputs, so its loss is not comparable.")
        return self._table(cells, tuple(notes))

    def metric_table(self, metric: str) -> TextTable:
        """Return a metric's means; or, for one that is named a loss, those over the reference's."""
        if metric.endswith("loss"):
            standings = self.standings(metric)
            return self._table([{k: number(v.ratio) for k, v in s.items()} for s in standings])
        return self._table(
            [
                {
                    name: words.mean(point[metric].sel(controller=name), 2).partition(" ")[0]
                    for name in self._names(point)
                }
                if metric in point
                else {}
                for point in self.points
            ]
        )

    def findings(self) -> list[str]:
        """Say what each guarantee gains and costs, beside the methods that learn and have none.

        The methods that ran on most plants come first.
        """
        standings = self.standings()
        no_rival = Offers.GUARANTEE | Offers.YARDSTICK
        rivals = {name for name, each in self.methods.items() if not each.offers & no_rival}
        ran = {
            name: [plant for plant in standings if name in plant and plant[name].completed]
            for name, method in self.methods.items()
            if Offers.GUARANTEE in method.offers
        }
        findings = []
        for name in sorted(filter(ran.get, ran), key=lambda name: -len(ran[name])):
            text = _beside_rivals(name, ran[name], rivals)
            refused = [
                title
                for title, plant in zip(self.titles, standings, strict=True)
                if name in plant and not plant[name].completed
            ]
            if refused:
                text += f" It completes no run on {listing(refused, len(refused))}."
            findings.append(text)
        return findings

    def _names(self, point: xr.Dataset) -> list[str]:
        return [name for name in self.methods if name in point["controller"]]

    def _table(self, cells: Sequence[Mapping[str, str]], notes: tuple[str, ...] = ()) -> TextTable:
        rows = [
            [title, *(own.get(name, NONE) for name in self.methods)]
            for title, own in zip(self.titles, cells, strict=True)
            if own
        ]
        return TextTable(["Plant", *self.methods], rows, notes=notes)


def _cell(found: Standing) -> str:
    if not found.completed:
        return "none"
    marks = ("†" if found.completed < found.seeds else "") + ("‡" if found.overdriven else "")
    return f"{number(found.ratio)} ({number(found.beyond, 2)}%){marks}"


def _beside_rivals(name: str, plants: Sequence[Mapping[str, Standing]], rivals: set[str]) -> str:
    """Compare one method with the rival that has the lowest loss on each plant."""
    shares = _range([plant[name].beyond for plant in plants], digits=2)
    text = f"On {counted(len(plants), 'plant')}, {name} has {shares}% of its samples beyond a limit"
    pairs = [(plant[name], _cheapest(plant, rivals)) for plant in plants]
    known = [(own, rival) for own, rival in pairs if rival and own.ratio > 0]
    if not known:
        return f"{text}."
    times = [own.ratio / rival.ratio for own, rival in known]
    text += f", and the cheapest rival {_range([rival.beyond for _, rival in known], digits=2)}%."
    text += f" Its loss is {_range(times, digits=3)} times that rival's"
    if len(known) > 1:
        text += f", and the higher one on {sum(each > 1 for each in times)} of them"
    return f"{text}."


def _cheapest(standings: Mapping[str, Standing], rivals: set[str]) -> Standing | None:
    known = [each for name, each in standings.items() if name in rivals and each.ratio > 0]
    return min(known, key=lambda each: each.ratio, default=None)


def _range(values: Sequence[float], digits: int) -> str:
    low, high = number(np.min(values), digits), number(np.max(values), digits)
    return low if low == high else f"{low} to {high}"


def _reading_order(entry: tuple[str, Method]) -> tuple[bool, bool, str, str]:
    """The yardstick comes first, and then the methods with a guarantee."""
    name, method = entry
    offers = method.offers
    return Offers.YARDSTICK not in offers, Offers.GUARANTEE not in offers, method.title, name
