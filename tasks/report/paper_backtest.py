"""The paper's strategies' part of the backtest page."""

import polars as pl

from ...conf.money import currency_sign
from ...models.operation.paper_backtest import PaperResult, Strategy
from .page import Plot, Section, Table
from .plots import add_legend, new_figure

_NAMES: dict[Strategy, str] = {
    "forecast": "Forecast",
    "fixed_rule": "Fixed\N{NO-BREAK SPACE}rule",
    "no_forecast": "No\N{NO-BREAK SPACE}forecast",
    "perfect_foresight": "Perfect foresight",
}


def paper_sections(result: PaperResult) -> list[Section]:
    introduction = (
        f"Each of {result.days['day'].n_unique()} days was planned from what was known at its "
        "issue time, and then run against what happened, with no generator started that the plan "
        "had not started. The fixed rule uses the same forecast, with a reserve of so many kW plus "
        "shares of load and of wind and PV, tuned on earlier days. Without a forecast, each hour "
        f"is expected to be as on the last {result.options.history_days} days."
    )
    blocks = [_plot_trade_off(result), _tabulate_totals(result), _tabulate_savings(result)]
    return [
        Section(
            "Backtest of the paper's method", [introduction, *_warn_of_draining(result), *blocks]
        )
    ]


def _warn_of_draining(result: PaperResult) -> list[str]:
    ours = result.runs_of("forecast").row(-1, named=True)
    failed_pct = ours["reserve_sufficed_pct"] - ours["reserve_delivered_pct"]
    if failed_pct < 1 or not ours["battery_drained_hours"]:
        return []
    return [
        f"Even at {ours['confidence_pct']:g} %, load went unserved in {failed_pct:.1f} % of hours "
        "although the error was within the reserve, as earlier errors had drained a battery. "
        "A higher reserve_hours for the batteries guards against that."
    ]


def _level() -> pl.Expr:
    return pl.col("confidence_pct").cast(pl.String).str.strip_suffix(".0").alias("Level, %")


def _tabulate_totals(result: PaperResult) -> Table:
    sign = currency_sign(result.currency)
    frame = result.totals.select(
        pl.col("strategy").replace(_NAMES).alias("Strategy"),
        _level(),
        pl.col("planned_cost").alias(f"Planned, {sign}"),
        pl.col("realised_cost").alias(f"Realised, {sign}"),
        pl.col("unserved_kwh").alias("Unserved, kWh"),
        pl.col("reserve_sufficed_pct").alias("Reserve sufficed, % of hours"),
        pl.col("reserve_delivered_pct").alias("And was delivered, %"),
        pl.col("reserve_called_kwh").alias("Reserve called, kWh"),
        pl.col("battery_drained_hours").cast(int).alias("Battery drained, hours"),
        pl.col("generated_kwh").alias("From fuel, kWh"),
        pl.col("degraded_days").cast(int).alias("Degraded plans"),
    )
    return Table("replay_totals", "Totals over the test days.", frame)


def _tabulate_savings(result: PaperResult) -> Table:
    frame = result.savings().select(
        _level(),
        pl.col("baseline").replace(_NAMES).alias("Against"),
        pl.col("realised_saving_pct").alias("Saving at the same level, %"),
        pl.col("saving_with_lost_load_pct").alias("With lost load, %"),
        pl.col("equal_unserved_saving_pct").alias("Saving at equal unserved energy, %"),
        pl.col("unserved_kwh").alias("Unserved, kWh"),
        pl.col("baseline_unserved_kwh").alias("Baseline's, kWh"),
        pl.col("above_perfect_with_lost_load_pct").alias(
            "Above perfect foresight, with lost load, %"
        ),
    )
    caption = (
        "What the forecast and its reserve save in realised cost; a negative figure is a loss. "
        "Unserved load burns no fuel, so it is also priced as lost load, at "
        f"{result.options.lost_load_per_kwh:g} {currency_sign(result.currency)}/kWh. Where the "
        "two unserved energies differ, no level took the baseline any closer."
    )
    return Table("replay_savings", caption, frame)


def _plot_trade_off(result: PaperResult) -> Plot:
    figure, (axes,) = new_figure()
    for (strategy, name), marker in zip(_NAMES.items(), "ox^*", strict=True):
        runs = result.runs_of(strategy)
        axes.plot(
            runs["unserved_kwh"], runs["realised_cost"], marker=marker, mfc="none", label=name
        )
    axes.set(
        xlabel="Unserved energy, kWh", ylabel=f"Realised cost, {currency_sign(result.currency)}"
    )
    axes.set_xscale("symlog", linthresh=10)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    add_legend(figure)
    return Plot("replay_trade_off", "A point for each level. Lower left is better.", figure)
