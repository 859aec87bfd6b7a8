"""Instructions in an operator's words. The plan's table has their exact figure for each step."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
import polars as pl

from ...conf.site import SiteSettings
from . import instructions as names

_WORTH_SAYING_SHARE = 0.1
"""Of the batteries' range. A level nearer to empty than this is left to the table."""


def find_spells(values: np.ndarray, least: float) -> Iterator[tuple[int, int, float]]:
    """The first step of each unbroken spell at `least` or above, the step after it, and its top."""
    for is_active, group in groupby(range(len(values)), lambda step: values[step] >= least):
        steps = list(group)
        if is_active:
            yield steps[0], steps[-1] + 1, float(values[steps].max())


def describe_instructions(
    steps: pl.DataFrame, site: SiteSettings, labels: Sequence[str]
) -> list[str]:
    """What holds all day, and then the rest in time order. `labels` has one more than `steps`."""
    empty_kwh = sum(unit.min_kwh for unit in site.batteries)
    full_kwh = sum(unit.max_kwh for unit in site.batteries)
    margin_kwh = _WORTH_SAYING_SHARE * (full_kwh - empty_kwh)
    timed: list[tuple[int, str]] = []

    def say(first: int, after: int, words: str) -> None:
        timed.append((first, f"{labels[first]} to {labels[after]}: {words}"))

    def say_levels(column: str, before: str, behind: str = "") -> None:
        levels_kwh = steps[column].to_numpy()
        for first, after, top_kwh in (
            find_spells(levels_kwh, empty_kwh + margin_kwh) if site.batteries else ()
        ):
            at = first + int(levels_kwh[first:after].argmax())
            level = f"{_figure(top_kwh)} kWh"
            if np.ptp(levels_kwh[first:after]) > margin_kwh:
                level = f"as much as {level} (at {labels[at]})"
            say(first, after, f"{before} {level} {behind}".strip())

    if site.grid:
        say_levels(names.KEEP, "keep", "in store, and import instead")
        for unit in site.batteries:
            say_levels(
                names.reach(unit),
                f"charge {unit.name} from the grid to",
            )
        if site.batteries and site.grid.export_limit_kw:
            for first, after, deepest in find_spells(
                full_kwh - steps[names.EXPORT_ABOVE].to_numpy(), margin_kwh
            ):
                say(first, after, f"export from store, down to {_figure(full_kwh - deepest)} kWh")
    for unit in site.generators:
        runs = steps[names.should_run(unit)].to_numpy()
        for first, after, _ in find_spells(runs, 1):
            top_kwh = steps[names.reach(unit)].to_numpy()[first:after].max()
            charging = f", and let it charge the store to at most {_figure(top_kwh)} kWh"
            is_charging = site.batteries and top_kwh >= empty_kwh + margin_kwh
            say(first, after, f"run {unit.name}{charging if is_charging else ''}")
    if site.generators:
        say_levels(names.STANDBY_BELOW, "start a standby generator if the store falls under")
    return [
        *_standing_orders(steps, site),
        *(words for _, words in sorted(timed, key=lambda each: each[0])),
    ]


def _standing_orders(steps: pl.DataFrame, site: SiteSettings) -> Iterator[str]:
    if site.batteries:
        yield "Charge on a surplus and discharge on a deficit, within the levels below"
    if site.grid and (cap_kw := steps[names.IMPORT_CAP][0]) < site.grid.import_limit_kw:
        yield f"Import at most {_figure(cap_kw)} kW. To hold that, the store may go under any level"
    if site.generators:
        yield "Start a standby generator whenever the load cannot be met otherwise"


def _figure(value: float) -> str:
    return f"{value:,.{0 if value >= 100 else 1}f}".removesuffix(".0")
