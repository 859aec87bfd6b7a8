"""The demand-response page, and the sections that the nightly page takes from it."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ...conf.money import currency_sign
from ...models.demand_response.levels import SHOULDER_HOURS
from ...models.demand_response.model_ranking import ModelRanking
from ...models.demand_response.model_selection import ResponseCandidate
from ...models.demand_response.trained_model import ModelCard
from ...models.demand_response.trial import Trial
from ...models.series.time_grid import Floats
from .page import Page, Plot, Section, Table
from .plots import COLOURS, add_legend, label_hours, new_figure

_FAMILIES = {
    "linear": ("Linear models by order (the paper's Table I).", ("linear_",)),
    "fnn": ("Feedforward networks by order (Table II).", ("fnn_",)),
    "recurrent": (
        "Recurrent networks (Table III), and our own models.",
        ("rnn", "lstm", "calendar", "announced"),
    ),
    "static": ("Static demand functions, which know only the price.", ("static_",)),
}
_SCORE_HEADINGS = {
    "train_mape_pct": "train MAPE",
    "train_sdape_pct": "train SDAPE",
    "test_mape_pct": "test MAPE",
    "test_sdape_pct": "test SDAPE",
}
_ROLLOUT_HEADINGS = {
    "validation_rollout_mape_pct": "validation MAPE",
    "test_rollout_mape_pct": "test MAPE",
    "test_rollout_sdape_pct": "test SDAPE",
}
_PERIOD_HEADINGS = {
    "first_day": "first day",
    "mape_pct": "with prices, %",
    "mape_without_prices_pct": "without, %",
}
_VIOLINS = ("linear_5", "fnn_5", "rnn", "lstm")
_GOALS = {"peak": "the net load's peak", "cost": "the schedule's cost"}


def study_page(
    study: ModelRanking, trial: Trial | None, objective: str, currency: str = "USD"
) -> Page:
    scores, days = study.champion.scores, study.history.hours["day"]
    facts = {
        "Champion": study.champion.name,
        "Error an hour ahead": f"{scores['test_mape_pct']:.2f} %",
        "Error over 24 hours": f"{scores['test_rollout_mape_pct']:.2f} %",
        "Elasticity": f"{study.response.elasticity:.2f}" if study.response else "not identified",
    }
    if study.levels:
        del facts["Elasticity"]  # one slope says little of prices that lie far apart
        facts |= {
            f"At {level.price:g} a kWh": level.during.describe()
            for level in study.levels
            if level.during.change_pct
        }
    elif study.response:
        facts["Rebound"] = f"{study.response.rebound_pct:z.0f} %"
    whose = "Simulated customers" if study.model.card.is_simulated else "Measured consumption"
    trial_sections = [_trial_section(trial, objective, currency_sign(currency))] if trial else []
    return Page(
        "How customers answer prices",
        f"{whose}, {days[0]} to {days[-1]}",
        facts,
        warnings=[study.doubt] if study.doubt else [],
        sections=[
            *_level_sections(study),
            *trial_sections,
            _hour_ahead_section(study),
            _rollout_section(study),
        ],
    )


def _level_sections(study: ModelRanking) -> list[Section]:
    if not study.levels:
        return []
    rows = [
        {"price a kWh": f"{level.price:g}", "hours": level.hours}
        | {
            heading: change.describe() if change else ""
            for heading, change in [
                (f"{SHOULDER_HOURS} hours before", level.before),
                ("during", level.during if level.during.change_pct else None),
                (f"{SHOULDER_HOURS} hours after", level.after),
            ]
        }
        for level in study.levels
    ]
    caption = "Change of consumption against the commonest price, with its 95 % interval."
    blocks: list[str | Table] = [Table("levels", caption, pl.DataFrame(rows))]
    if events := study.event_hours:
        blocks.append(
            f"In the {events['hours']} test hours at another price, the champion's forecast from "
            f"midnight errs by {events['mape_pct']:.2f} %, and one made without prices by "
            f"{events['mape_without_prices_pct']:.2f} %."
        )
    if study.event_periods:
        caption = "The same errors of announced, in four periods that follow each other"
        periods = pl.DataFrame(list(study.event_periods))
        periods = periods.with_columns(pl.col("first_day").str.to_date())
        blocks.append(Table("event_periods", caption, periods.rename(_PERIOD_HEADINGS)))
    return [Section("At each price", blocks)]


def _score_table(
    candidates: Sequence[ResponseCandidate], headings: Mapping[str, str]
) -> pl.DataFrame:
    rows = [{"model": c.name, **{h: c.scores[k] for k, h in headings.items()}} for c in candidates]
    return pl.DataFrame(rows)


def _hour_ahead_section(study: ModelRanking) -> Section:
    split = study.history.split()
    orders = " and ".join(f"{order} for {family}" for family, order in study.orders.items())
    introduction = (
        "The mean (MAPE) and standard deviation (SDAPE) of the absolute error, in per cent, on "
        f"{len(split.train):,} training hours and the {len(split.test):,} test hours after them."
        + (f" The validation days choose order {orders}." if orders else "")
    )
    tables = [
        Table(f"{name}_models", caption, _score_table(members, _SCORE_HEADINGS))
        for name, (caption, prefixes) in _FAMILIES.items()
        if (members := [c for c in study.candidates if c.name.startswith(prefixes)])
    ]
    violins = Plot("test_errors", "Test errors, with their means (Fig. 4).", _violin_figure(study))
    return Section("An hour ahead", [introduction, violins, *tables])


def _violin_figure(study: ModelRanking) -> Figure:
    shown = [c for c in study.candidates if c.name in (*_VIOLINS, study.champion.name)]
    shown = shown if len(shown) > 1 else study.candidates[-5:]
    shown = [c for c in shown if np.unique(c.test.absolute_pct).size > 1]
    figure, (axes,) = new_figure()
    if shown:
        axes.violinplot([c.test.absolute_pct for c in shown], showmeans=True)
    axes.set_xticks(range(1, len(shown) + 1), [c.name for c in shown])
    axes.set(ylabel="absolute error, %", ylim=(0, None))
    return figure


def _rollout_section(study: ModelRanking) -> Section:
    ranked = sorted(study.candidates, key=lambda c: c.scores["validation_rollout_mape_pct"])
    rollout = study.champion.test_rollout
    figure, (axes,) = new_figure()
    for label, values_kw in (("actual", rollout.actual_kw), ("predicted", rollout.predicted_kw)):
        axes.plot(np.arange(values_kw[:3].size) / 24, values_kw[:3].ravel(), label=label)
    axes.set(xlabel="days", ylabel="consumption, kW")
    add_legend(figure)
    return Section(
        "A day ahead",
        [
            "From each midnight a model is fed its own predictions for 24 hours, as in a plan. "
            "The lowest validation error makes the champion.",
            Plot("rollout", f"{study.champion.name} on the first test days.", figure),
            Table("rollout", "Errors in per cent.", _score_table(ranked, _ROLLOUT_HEADINGS)),
        ],
    )


def _trial_section(trial: Trial, objective: str, sign: str) -> Section:
    figure, (prices, loads) = new_figure(rows=2)
    means = trial.hours.group_by("strategy", "hour", maintain_order=True).mean().sort("hour")
    for strategy in trial.strategies["strategy"]:
        hours = means.filter(strategy=strategy)
        prices.stairs(hours["price_per_kwh"], baseline=None, label=strategy, linewidth=1.5)
        loads.stairs(hours["load_kw"], baseline=None, linewidth=1.5)
    for axes, label in ((prices, f"price, {sign}/kWh"), (loads, "load, kW")):
        axes.set_ylabel(label)
        label_hours(axes, range(24))
    add_legend(figure)
    headings = {
        "strategy": "prices",
        "mean_daily_peak_kw": "daily peak, kW",
        "peak_saving_pct": "saved, % of peak",
        "cost": f"cost, {sign}",
        "cost_saving_pct": "saved, % of cost",
        "paid_price_per_kwh": f"paid, {sign}/kWh",
    }
    return Section(
        "Proposed prices",
        [
            f"On {trial.hours['day'].n_unique()} test days the simulated customers met prices that "
            f"were to lower {_GOALS[objective]}. The rule prices by the last fortnight's mean day. "
            "The oracle is the same optimiser with the true "
            "customers in place of the model. Energy still deferred at the end is counted.",
            Table("trial", "What came of it.", trial.strategies.select(*headings).rename(headings)),
            Plot("trial", "The mean day.", figure),
        ],
    )


def tariff_section(
    table: pl.DataFrame,
    load_kw: Floats,
    card: ModelCard,
    metrics: Mapping[str, float],
    currency: str,
) -> Section:
    """`table` has `hour`, `usual_price_per_kwh`, `price_per_kwh` and `shift_kw`."""
    text = (
        f"By the {card.name} model the tariff changes the load's peak by "
        f"{metrics['tariff_peak_change_kw']:+z,.1f} kW, the day's energy by "
        f"{metrics['tariff_shift_kwh']:+z,.1f} kWh, and that of the hours after it by "
        f"{metrics['tariff_deferred_kwh']:+z,.1f} kWh. The plan counts on this, and its reserve "
        "covers the model's error."
    )
    figure = _price_figure(table, load_kw, "announced", "load, kW", currency)
    return Section("Tariff", [text, Plot("tariff", "The tariff and its effect.", figure)])


def proposal_section(
    table: pl.DataFrame,
    net_load_kw: Floats,
    objective: str,
    metrics: Mapping[str, float],
    currency: str,
) -> Section:
    text = (
        f"These prices aim to lower {_GOALS[objective]}, without raising the mean price. "
        "Against the usual tariff they should change the peak by "
        f"{metrics['proposal_peak_change_kw']:+z,.1f} kW and the cost by "
        f"{metrics['proposal_cost_change']:+z,.2f} {currency_sign(currency)}, with the reserve "
        "for the model's error. The plan does not count on them: to adopt them, run `nightly` "
        "again with --tariff-file proposed_prices.csv."
    )
    figure = _price_figure(table, net_load_kw, "proposed", "net load, kW", currency)
    return Section("Proposed prices", [text, Plot("proposal", "The proposal's effect.", figure)])


def _price_figure(
    table: pl.DataFrame, usual_kw: Floats, label: str, quantity: str, currency: str
) -> Figure:
    figure, (prices, loads) = new_figure(rows=2)
    shifted_kw = usual_kw + table["shift_kw"].to_numpy()
    panels = (
        (
            prices,
            f"price, {currency_sign(currency)}/kWh",
            table["usual_price_per_kwh"],
            table["price_per_kwh"],
        ),
        (loads, quantity, usual_kw, shifted_kw),
    )
    for axes, heading, usual, changed in panels:
        axes.stairs(usual, baseline=None, label="usual tariff", color=COLOURS[6], linewidth=1.5)
        axes.stairs(changed, baseline=None, label=label, color=COLOURS[0], linewidth=1.5)
        axes.set_ylabel(heading)
        label_hours(axes, table["hour"].to_list())
    add_legend(figure)
    return figure
