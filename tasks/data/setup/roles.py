"""Which of the series in a user's files is the site's load, PV, wind and price."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ....conf.errors import InputError
from ....models.series.units import POWER_UNITS
from ..dataset import Dataset
from ..layouts.intervals import Label

Ask = Callable[[str, Sequence[str]], str]
"""Given a question and its choices, returns one of them."""

_EXPORT = re.compile(
    r"(?i)export|feed.?in|inject|einspeis|teruglever|surplus|to.grid|minus|\bb\d\b"
)
_IMPORT = re.compile(r"(?i)import|supply|offtake|bezug|from.grid|plus|\be\d\b")
_GENERATION = re.compile(r"(?i)generat|produc|erzeug|yield|ertrag")


@dataclass(frozen=True)
class FoundSeries:
    source: str
    name: str
    label: Label

    @property
    def choice(self) -> dict[str, Any]:
        return {"source": self.source, "series": self.name}


@dataclass
class RoleChooser:
    found: list[FoundSeries]
    datasets: Mapping[str, Dataset]
    wishes: Mapping[str, str | None]
    ask: Ask | None
    open_questions: list[str] = field(default_factory=list)

    def run(self) -> dict[str, list[FoundSeries]]:
        chosen = {role: self._wished(role) for role in ("price", "pv", "wind", "load")}
        taken = {each for group in chosen.values() for each in group}
        left = [each for each in self.found if each not in taken and not each.label.is_forecast]
        for role in ("price", "pv", "wind", "load", "export"):
            if self.wishes.get(role) is None:
                fitting = [each for each in left if _role_of(each) == role]
                chosen[role] = self._one_of(role, fitting) if role != "export" else fitting
        if not chosen["load"] and not self.open_questions:
            names = ", ".join(self._title(each) for each in self.found[:20])
            self.open_questions.append(f"None of {names} looks like a load. Name it with --load.")
        if self.open_questions:
            raise InputError("\n".join(self.open_questions))
        load = chosen["load"][0]
        is_net = self.wishes.get("load") is None or _IMPORT.search(load.name)
        chosen["export"] = [e for e in chosen["export"] if is_net and e.source == load.source]
        return chosen

    def _title(self, series: FoundSeries) -> str:
        return f"{series.source}:{series.name}" if len(self.datasets) > 1 else series.name

    def _wished(self, role: str) -> list[FoundSeries]:
        wish = self.wishes.get(role)
        if wish is None or wish == "none":
            return []
        source, _, name = wish.partition(":")
        places = (
            {source: name}
            if source in self.datasets and name
            else dict.fromkeys(self.datasets, wish)
        )
        fitting = [
            each
            for each in self.found
            if each.source in places
            and each.label in self.datasets[each.source].matches(places[each.source])
        ]
        if not fitting:
            names = ", ".join(self._title(each) for each in self.found[:20])
            self.open_questions.append(f"--{role}: there is no series {wish!r}, only {names}.")
        return self._one_of(role, fitting)

    def _one_of(self, role: str, fitting: list[FoundSeries]) -> list[FoundSeries]:
        """One series, or registers that take turns."""
        is_one_source = len({each.source for each in fitting}) == 1
        labels = [each.label for each in fitting]
        if len(fitting) <= 1 or (
            is_one_source and self.datasets[fitting[0].source].take_turns(labels)
        ):
            return fitting
        titles = {self._title(each): [each] for each in fitting}
        titles |= {} if role == "load" else {"none": []}
        if self.ask:
            return titles[self.ask(f"Which series is the site's {role}?", list(titles))]
        self.open_questions.append(
            f"Several series could be the site's {role}. Choose with --{role}: "
            f"{', '.join(list(titles)[:20])}."
        )
        return []


def _role_of(series: FoundSeries) -> str | None:
    label = series.label
    if label.unit not in POWER_UNITS or label.quantity in ("pv", "wind"):
        return label.quantity if label.quantity in ("pv", "wind", "price") else None
    if _EXPORT.search(series.name):
        return "export"
    is_pv = _GENERATION.search(series.name) or re.search(r"(^|_)(pv|solar)(_|$)", series.source)
    return "pv" if is_pv else "load"
