"""How the earlier nights' forecasts and plans turned out."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from ..report.forecast import BAND_PCT, TITLES, band_figure
from ..report.page import Plot, Section, Table
from .scoring import ScoredNight, forecast_scores, scored_series

_HEADING = "Yesterday against what happened"
_MOST_DAYS_LISTED = 7


def scores_section(nights: Sequence[ScoredNight], day: date) -> Section:
    if not nights:
        return Section(_HEADING, ["No recent night has both a plan and actual values yet."])
    last = nights[-1]
    blocks: list[str | Plot | Table] = [
        Plot(
            "yesterday",
            f"{last.day}, as far as it was known at the issue time.",
            band_figure(last.hours, ["net_load"]),
        ),
        _errors_table(last),
    ]
    if (day - last.day).days > 1:
        blocks.insert(0, f"Yesterday cannot be scored; the newest day that can is {last.day}.")
    if settled := [night for night in nights if night.outcome]:
        blocks.append(_outcomes_table(settled[-_MOST_DAYS_LISTED:]))
    return Section(_HEADING, blocks)


def _errors_table(night: ScoredNight) -> Table:
    scores = forecast_scores(night.hours)
    columns = {"mae_kw": "MAE, kW", "bias_kw": "Bias, kW", "coverage_90_pct": "In band, %"}
    rows = [
        {"Series": TITLES[series]}
        | {title: scores.get(f"{series}.{name}") for name, title in columns.items()}
        for series in scored_series(night.hours)
    ]
    caption = f"Forecast less actual, and the hours inside the {BAND_PCT} % band."
    return Table("yesterday", caption, pl.DataFrame(rows))


def _outcomes_table(nights: Sequence[ScoredNight]) -> Table:
    rows = [
        {
            "Day": str(night.day),
            "Planned, $": night.outcome["planned_cost_usd"],
            "Realised, $": night.outcome["realised_cost_usd"],
            "Unserved, kWh": night.outcome["unserved_kwh"],
            "Reserve sufficed": (
                f"{night.outcome['reserve_sufficed_hours']:.0f} of "
                f"{night.outcome['measured_hours']:.0f} h"
            ),
        }
        for night in reversed(nights)
    ]
    caption = "Recent plans, run in simulation against the actual net load."
    return Table("recent_plans", caption, pl.DataFrame(rows))
