"""The tables and plots of an evaluation."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ...conf.settings import Settings
from ...models.forecasting.evaluation.scoring import BAND_LEVELS_PCT, Evaluation
from .page import Page, Plot, Section, Table
from .plots import COLOURS, add_legend, new_figure

_PAPER_MODEL = "per_autorl"
_MOST_LINES = 4


def evaluation_page(
    title: str,
    evaluations: Sequence[Evaluation],
    settings: Settings,
    more_sections: Sequence[Section] = (),
) -> Page:
    """One page for the series that were tested on the same days."""
    days = evaluations[0].test_days
    return Page(
        title=title,
        subtitle=(
            f"{days[0]} to {days[-1]}, each day forecast at {settings.issue_hour:02}:00 on the "
            f"day before ({settings.timezone})"
        ),
        facts={f"{e.series}: {e.champion}": _headline(e) for e in evaluations},
        warnings=[warning for evaluation in evaluations for warning in evaluation.warnings],
        sections=[*map(_section, evaluations), _paper_section(evaluations), *more_sections],
    )


def _headline(evaluation: Evaluation) -> str:
    """The champion's error in a few words."""
    is_load = evaluation.kind == "load"
    error = evaluation.metrics[evaluation.champion]["mape_pct" if is_load else "mae_over_mean_pct"]
    if error is None:
        return "no relative error"
    return f"{'MAPE' if is_load else 'MAE over mean'} {error:.2f} %{_label(evaluation)}"


def _scores_table(evaluation: Evaluation) -> Table:
    """A row for each model, the best first."""
    columns = {
        "MAPE %": "mape_pct",
        "MAE": "mae",
        "MAE/mean %": "mae_over_mean_pct",
        "RMSE": "rmse",
        "MASE": "mase",
        "pinball": "pinball_loss_99",
        "in 90 % band": "coverage_90_pct",
        "DM p": "dm_p_value",
    }
    p_value = pl.col("DM p")
    as_text = pl.when(p_value < 0.001).then(pl.lit("<0.001")).otherwise(p_value.round(3).cast(str))
    frame = _metrics_frame(evaluation, columns).with_columns(as_text.alias("DM p"))
    caption = f"Errors on the test days, in {evaluation.unit}{_label(evaluation)}"
    return Table(f"{evaluation.kind}_scores", caption, frame)


def _paper_table(evaluations: Sequence[Evaluation]) -> pl.DataFrame:
    """Table III of Li, Wang and Yang, for PER-AutoRL and for the champion."""
    rows = [
        (
            evaluation.series + _label(evaluation),
            model,
            indicator,
            _figures(evaluation.metrics[model][f"revised_{key}"]),
            _figures(evaluation.metrics[model][key]),
            _figures(evaluation.metrics.get("multi_step", {}).get(key)),
        )
        for evaluation in evaluations
        for model in dict.fromkeys([_PAPER_MODEL, evaluation.champion])
        if model in evaluation.metrics
        for indicator, key in (("MAPE %", "mape_pct"), ("RMSE", "rmse"))
    ]
    columns = ("series", "model", "indicator", "revised", "unrevised", "multi-step")
    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _figures(value: float | None) -> str | None:
    """Four significant figures, for a column that mixes percentages with any unit."""
    return None if value is None else f"{value:,.0f}" if value >= 1000 else f"{value:#.4g}"


def _label(evaluation: Evaluation) -> str:
    return " (with observed weather)" if evaluation.uses_observed_weather else ""


def _metrics_frame(evaluation: Evaluation, columns: dict[str, str]) -> pl.DataFrame:
    rows = [(name, *map(row.get, columns.values())) for name, row in evaluation.metrics.items()]
    schema = {"model": pl.String} | dict.fromkeys(columns, pl.Float64)
    return pl.DataFrame(rows, schema, orient="row")


def _section(evaluation: Evaluation) -> Section:
    kind, label, champion = evaluation.kind, _label(evaluation), evaluation.champion
    coverage = {f"{level} % band": f"coverage_{level}_pct" for level in BAND_LEVELS_PCT}
    seasons = evaluation.by_season.filter(model=champion).select(
        "season",
        pl.col("mape_pct").alias("MAPE %"),
        pl.col("mae", "rmse", "mase").name.to_uppercase(),
        pl.col("pinball_loss_99").alias("pinball"),
        pl.col("coverage_90_pct").alias("in 90 % band"),
    )
    return Section(
        f"Forecasts of {evaluation.series}",
        [
            _verdict(evaluation),
            _scores_table(evaluation),
            Plot(f"{kind}_by_hour", f"Mean absolute error by hour{label}", _by_hour(evaluation)),
            Plot(f"{kind}_weeks", f"Two weeks of {champion}{label}", _weeks(evaluation)),
            Plot(f"{kind}_scatter", f"Forecast against actual{label}", _scatter(evaluation)),
            Table(f"{kind}_seasons", f"{champion} by season{label}", seasons),
            Table(
                f"{kind}_coverage",
                f"Share of {'daylight ' if kind == 'pv' else ''}hours inside the bands, %{label}",
                _metrics_frame(evaluation, coverage),
            ),
            *_intraday_blocks(evaluation),
        ],
    )


def _intraday_blocks(evaluation: Evaluation) -> list[str | Table]:
    rival = "clear-sky persistence" if evaluation.kind == "pv" else "persistence"
    leads = evaluation.by_lead.select(
        pl.col("lead_hours").alias("hours ahead"),
        pl.col("mae").alias("MAE"),
        pl.col("persistence_mae").alias(f"MAE of {rival}"),
        (100 - 100 * pl.col("mae") / pl.col("persistence_mae")).fill_nan(None).alias("gain, %"),
        "forecasts",
    )
    caption = f"Forecasts from any hour, with the newest readings{_label(evaluation)}"
    blocks: list[str | Table] = [Table(f"{evaluation.kind}_by_lead", caption, leads)]
    if energy := evaluation.daily_energy:
        blocks.append(
            f"The paths give a day's energy with a CRPS of {energy['crps']:.4g}, where their "
            f"median alone misses by {energy['mae']:.4g} ({evaluation.unit} for an hour). Their "
            f"90 % range held it on {energy['coverage_90_pct']:.0f} % of the days."
        )
    return blocks


def _verdict(evaluation: Evaluation) -> str:
    text = f"The champion, {evaluation.champion}, was chosen before the test began."
    if weights := evaluation.ensemble_weights:
        shares = ", ".join(f"{100 * weight:.0f} % {name}" for name, weight in weights.items())
        text += f" The ensemble is {shares}."
    if evaluation.baseline:
        text += (
            f" DM p is the Diebold-Mariano test against the best baseline, {evaluation.baseline}: "
            "below 0.05, the difference is unlikely to be chance."
        )
    return text


def _paper_section(evaluations: Sequence[Evaluation]) -> Section:
    text = "A revised forecast has had its expected error taken off."
    frame = _paper_table(evaluations)
    if frame["multi-step"].is_null().all():
        text += " Add multi_step to the models to compare with recursive forecasting."
        frame = frame.drop("multi-step")
    caption = "In the layout of Li, Wang and Yang's Table III"
    return Section("Revised, unrevised and multi-step", [text, Table("table_iii", caption, frame)])


def _featured(evaluation: Evaluation) -> list[str]:
    wanted = [evaluation.champion, evaluation.baseline, _PAPER_MODEL, *evaluation.metrics]
    return [name for name in dict.fromkeys(wanted) if name in evaluation.metrics][:_MOST_LINES]


def _by_hour(evaluation: Evaluation) -> Figure:
    figure, (axes,) = new_figure()
    for name in _featured(evaluation):
        rows = evaluation.by_hour.filter(model=name).sort("hour")
        axes.plot(rows["hour"], rows["mae"], label=name)
    axes.set(xlabel="local hour", ylabel=evaluation.unit, xticks=range(0, 24, 3), ylim=(0, None))
    add_legend(figure)
    return figure


def _weeks(evaluation: Evaluation) -> Figure:
    """The weeks around the champion's median day and around its worst."""
    hours = evaluation.steps
    miss = (pl.col(evaluation.champion) - pl.col("actual")).abs().mean().alias("miss")
    ranked = hours.group_by("day").agg(miss).drop_nulls().sort("miss", "day")["day"]
    figure, panels = new_figure(rows=2)
    days = {"A typical day": ranked[len(ranked) // 2], "The worst day": ranked[-1]}
    for axes, (title, day) in zip(panels, days.items(), strict=True):
        week = hours.filter((pl.col("day") - day).abs() <= timedelta(days=3))
        steps = np.arange(len(week))
        band = {"color": COLOURS[0], "alpha": 0.2, "linewidth": 0, "label": "90 % band"}
        axes.fill_between(steps, week["lower"], week["upper"], **band)
        axes.plot(steps, week[evaluation.champion], color=COLOURS[0], label="forecast")
        axes.plot(steps, week["actual"], color="black", linewidth=1, label="actual")
        starts = week.with_row_index().unique("day", keep="first", maintain_order=True)
        axes.set_xticks(starts["index"], [f"{start:%d %b}" for start in starts["day"]])
        axes.set(title=f"{title}: {day}", ylabel=evaluation.unit)
    add_legend(figure)
    return figure


def _scatter(evaluation: Evaluation) -> Figure:
    names = _featured(evaluation)[:2]
    figure, panels = new_figure(columns=len(names))
    hours = evaluation.steps.drop_nulls("actual")
    for axes, name in zip(panels, names, strict=True):
        axes.scatter(hours["actual"], hours[name], s=3, alpha=0.25, linewidths=0, rasterized=True)
        axes.axline((hours["actual"][0],) * 2, slope=1, color="black", linewidth=0.8)
        axes.set(title=name, xlabel=f"actual, {evaluation.unit}")
        axes.locator_params(nbins=4)
        axes.sharey(panels[0])
        axes.label_outer()
    panels[0].set_ylabel(f"forecast, {evaluation.unit}")
    return figure
