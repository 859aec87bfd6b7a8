"""How the earlier days' forecasts and plans turned out."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from ...conf.money import currency_sign
from ..report.forecast import BAND_PCT, TITLES, band_figure
from ..report.page import Plot, Section, Table
from .scoring import ScoredDay, forecast_scores, scored_series

_HEADING = "Yesterday against what happened"
_MOST_DAYS_LISTED = 7


def scores_section(scored_days: Sequence[ScoredDay], day: date, currency: str) -> Section:
    if not scored_days:
        return Section(_HEADING, ["No recent day has both a plan and actual values yet."])
    last = scored_days[-1]
    blocks: list[str | Plot | Table] = [
        Plot(
            "yesterday",
            f"{last.day}, as far as it was known at the issue time.",
            band_figure(last.steps, ["net_load"]),
        ),
        _errors_table(last),
    ]
    if (day - last.day).days > 1:
        blocks.insert(0, f"Yesterday cannot be scored; the newest day that can is {last.day}.")
    if settled := [scored_day for scored_day in scored_days if scored_day.outcome]:
        blocks.append(_outcomes_table(settled[-_MOST_DAYS_LISTED:], currency_sign(currency)))
    return Section(_HEADING, blocks)


def _errors_table(scored_day: ScoredDay) -> Table:
    scores = forecast_scores(scored_day.steps)
    columns = {"mae_kw": "MAE, kW", "bias_kw": "Bias, kW", "coverage_90_pct": "In band, %"}
    rows = [
        {"Series": TITLES[series]}
        | {title: scores.get(f"{series}.{name}") for name, title in columns.items()}
        for series in scored_series(scored_day.steps)
    ]
    caption = f"Forecast less actual, and the steps inside the {BAND_PCT} % band."
    return Table("yesterday", caption, pl.DataFrame(rows))


def _outcomes_table(scored_days: Sequence[ScoredDay], sign: str) -> Table:
    rows = [
        {
            "Day": str(scored_day.day),
            f"Planned, {sign}": _without_peak(scored_day.outcome, "planned"),
            f"Realised, {sign}": _without_peak(scored_day.outcome, "realised"),
            f"Added to the demand charge, {sign}": scored_day.outcome.get("realised_demand_charge"),
            "Unserved, kWh": scored_day.outcome["unserved_kwh"],
            "Reserve sufficed": (
                f"{scored_day.outcome['reserve_sufficed_hours']:.0f} of "
                f"{scored_day.outcome['measured_hours']:.0f} h"
            ),
        }
        for scored_day in reversed(scored_days)
    ]
    caption = "Recent plans, run in simulation against the actual net load."
    columns = [column for column in pl.DataFrame(rows) if column.null_count() < len(rows)]
    return Table("recent_plans", caption, pl.DataFrame(columns))


def _without_peak(outcome: Mapping[str, float], which: str) -> float:
    return outcome[f"{which}_cost"] - outcome.get(f"{which}_demand_charge", 0)
