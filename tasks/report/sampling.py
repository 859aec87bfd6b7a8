"""The page that compares sampling policies, and the read list's section of the nightly plan."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib.colors import ListedColormap

from ...conf.sampling import PLAIN_FORECASTERS
from ...models.sampling.mdp import count_daily_reads
from ...models.sampling.policy_comparison import (
    TOLERANCE_PCT,
    PolicyComparison,
    smallest_sufficient_budget,
)
from ...models.sampling.policy_runs import PolicyRuns, Result
from .findings import Findings
from .page import Page, Plot, Section, Table
from .plots import COLOURS, add_legend, label_hours, new_figure

_COLOUR_OF: dict[str, str] = dict(
    zip(
        ("variance", "even", "rl", "proportional", "unlimited"),
        (*COLOURS[:4], COLOURS[6]),
        strict=True,
    )
)
_OTHER_COLOUR = COLOURS[4]
_FORECASTER_TITLES = {
    "kalman": "the Kalman filter",
    "gru_gp": "the paper's GRU and processes",
    "profile": "a daily profile plus the last deviation",
    "last_read": "the last read",
}
_REWARDS = {"rl": "share of even's error saved", "rl_paper": "mean reward an hour, at most 1"}
_SMOOTHED_EPISODES = 25
_MOST_METER_LABELS = 16


def sampler_page(
    study: PolicyRuns,
    comparisons: Sequence[PolicyComparison],
    curve: Sequence[Result],
    findings: Findings,
) -> Page:
    leading, meters = comparisons[0], len(study.online.meters)
    best, reads = leading.best, count_daily_reads(study.settings.budget, meters)
    days = best.by_day()["day"]
    facts = {
        "Budget": f"{reads:,} of {24 * meters:,} reads a day",
        "Best policy": best.policy,
        "Its median MAE": _format_kw(best.median("mae") or 0.0),
    }
    if (closed_pct := leading.gap_closed_pct(best)) is not None:
        facts["Gap closed"] = f"{closed_pct:.0f} %"
    return Page(
        title="Which meters to read",
        subtitle=f"Hour-ahead load of {meters} customers, {days[0]} to {days[-1]}, after "
        f"{study.settings.offline_days} days of training",
        facts=facts,
        warnings=findings.warnings,
        sections=[
            *([_curve_section(curve, meters)] if curve else []),
            *([_overview_section(comparisons)] if len(comparisons) > 1 else []),
            *(
                _comparison_section(comparison, study)
                for comparison in comparisons
                if comparison is leading or comparison.forecaster not in PLAIN_FORECASTERS
            ),
            *findings.sections,
        ],
    )


def tuning_section(trials: pl.DataFrame) -> Section:
    caption = (
        "Mean MAPE of rl_paper on the paper's forecaster, by rolling origin within the offline days"
    )
    return Section("Layer sizes", [Table("tuning", caption, trials.sort("mape"))])


def read_list_section(
    read_list: pl.DataFrame, clock_hours: Sequence[int], metrics: Mapping[str, float], origin: str
) -> Section:
    """`read_list` has the meters' names and then a column for each hour."""
    figure, (axes,) = new_figure()
    colours = ListedColormap(["#F1F3F5", COLOURS[0]])
    axes.pcolormesh(read_list.drop("meter").to_numpy(), cmap=colours, vmin=0, vmax=1)
    rows = np.arange(len(read_list))[:: -(-len(read_list) // _MOST_METER_LABELS)]
    axes.set_yticks(rows + 0.5, read_list["meter"].gather(rows).str.head(20), fontsize=8)
    axes.invert_yaxis()
    label_hours(axes, clock_hours)
    text = (
        f"The sampler lists {metrics['meter_reads']:,} reads, of {metrics['meter_read_budget']:,} "
        f"allowed, in read_list.csv. {origin}"
    )
    if (mae_kw := metrics.get("meter_forecast_mae_kw")) is not None:
        text += f" Since its last run, hour-ahead loads were off by {_format_kw(mae_kw)}."
    return Section("Meter reads", [text, Plot("read_list", "Blue hours are read", figure)])


def _format_kw(value: float) -> str:
    return f"{value:,.0f} kW" if value >= 100 else f"{value:.3g} kW"


def _curve_section(curve: Sequence[Result], meters: int) -> Section:
    table = pl.DataFrame(
        {
            "policy": point.policy,
            "budget_pct": 100 * point.budget,
            "reads_a_day": count_daily_reads(point.budget, meters),
            "median_mae_kw": point.median("mae"),
        }
        for point in curve
    )
    figure, (axes,) = new_figure()
    for (policy,), points in table.group_by("policy", maintain_order=True):
        style = {"color": _COLOUR_OF[policy], "label": policy}
        if policy == "unlimited":
            axes.axhline(points["median_mae_kw"][0], linestyle="--", **style)
        else:
            axes.plot(points["budget_pct"], points["median_mae_kw"], "o-", **style)
    axes.set(xlabel="reads, % of all", ylabel="median MAE, kW", xlim=(0, 100))
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    add_legend(figure)
    budget = smallest_sufficient_budget(curve) or 1.0
    text = (
        f"Of the budgets tried, {100 * budget:.0f} % ({count_daily_reads(budget, meters):,} reads "
        f"a day) is the smallest that comes within {TOLERANCE_PCT} % of the error of reading all."
    )
    wide = table.pivot("policy", index=["budget_pct", "reads_a_day"], aggregate_function="first")
    plot = Plot("budget_curve", "Error against budget", figure)
    return Section(
        "How small a data plan will do", [text, plot, Table("budget_curve", "Median MAE, kW", wide)]
    )


def _overview_section(comparisons: Sequence[PolicyComparison]) -> Section:
    table = pl.DataFrame(
        {
            "policy": [result.policy for result in comparisons[0].results],
            **{each.forecaster: [r.median("mae") for r in each.results] for each in comparisons},
        }
    )
    caption = "Median MAE, kW. profile and last_read need no model, only each read meter's kW."
    return Section("Against the plain baselines", [Table("overview", caption, table)])


def _comparison_section(comparison: PolicyComparison, study: PolicyRuns) -> Section:
    name = comparison.forecaster
    summary = pl.DataFrame(
        {"policy": r.policy, **comparison.summarise(r)} for r in comparison.results
    )
    chances = pl.Series(
        "sign_test_p", ["" if p is None else f"{p:.1g}" for p in summary["sign_test_p"]]
    )
    summary = summary.select(
        "policy",
        "median_mae",
        "mean_mae",
        "gap_closed_pct",
        chances,
        "budget_used_pct",
        "coverage_90_pct",
    )
    caption = (
        "Errors in kW. The gap runs from even (0 %) to unlimited (100 %). The sign test asks "
        "whether a policy beats even on most days."
    )
    blocks: list[str | Table | Plot] = [Table(f"{name}_summary", caption, summary)]
    blocks += [_median_table(comparison, measure) for measure in ("mape", "mase")]
    blocks += [_plot_spread(comparison), _plot_examples(comparison, study)]
    blocks += [_plot_rewards(result) for result in comparison.results if result.episode_rewards]
    return Section(f"Policies on {_FORECASTER_TITLES[name]}", blocks)


def _median_table(comparison: PolicyComparison, measure: str) -> Table:
    table = comparison.median_table(measure)
    starred = [
        pl.Series(
            days,
            [
                "" if median is None else f"{median:.4f}{'*' * is_worse}"
                for median, is_worse in table.select(days, f"{days}_is_worse").rows()
            ],
        )
        for days in ("weekdays", "weekends")
    ]
    caption = (
        f"Median {measure.upper()}. * Higher than {comparison.best.policy}'s by the sign test on "
        "hours, at 95 % with Bonferroni's correction."
    )
    return Table(f"{comparison.forecaster}_{measure}", caption, table.select("policy", *starred))


def _plot_spread(comparison: PolicyComparison) -> Plot:
    figure, all_axes = new_figure(rows=2)
    for axes, title in zip(all_axes, ("Weekdays", "Weekends"), strict=True):
        mapes = [
            result.hours.filter(is_weekend=title == "Weekends")["mape"].drop_nulls().to_numpy()
            for result in comparison.results
        ]
        labels = [result.policy for result in comparison.results]
        axes.boxplot(mapes, tick_labels=labels, whis=(5, 95), showfliers=False)
        axes.tick_params(axis="x", labelsize=8, labelrotation=25)
        axes.set(title=title, ylabel="MAPE", ylim=(0, None))
    caption = "Hourly MAPE: median, quartiles, and 5th to 95th percentile"
    return Plot(f"{comparison.forecaster}_mape_spread", caption, figure)


def _plot_examples(comparison: PolicyComparison, study: PolicyRuns) -> Plot:
    figure, all_axes = new_figure(rows=2)
    best = comparison.best
    shown = [r for r in comparison.results if r is best or r.policy in ("even", "unlimited")]
    examples = {result.policy: study.examples(result) for result in shown}
    colours = {policy: _COLOUR_OF.get(policy, _OTHER_COLOUR) for policy in examples}
    kinds = ("Stable", "Volatile")
    for axes, kind, meter in zip(all_axes, kinds, study.example_meters, strict=True):
        rows = examples[best.policy].filter(meter=meter)
        hours, band = np.arange(len(rows)), f"{best.policy}'s 90 % interval"
        low, high = rows["low_90_kw"], rows["high_90_kw"]
        axes.fill_between(hours, low, high, color=colours[best.policy], alpha=0.2, label=band)
        for policy, table in examples.items():
            forecast_kw = table.filter(meter=meter)["forecast_kw"]
            axes.plot(forecast_kw, color=colours[policy], linewidth=1, label=policy)
        axes.plot(rows["load_kw"], "k.", markersize=4, label="actual")
        axes.set(title=f"{kind} customer: {meter}", ylabel="net load, kW")
    first = examples[best.policy]["time_utc"][0]
    all_axes[-1].set_xlabel(f"hours from {first:%Y-%m-%d %H:%M} UTC")
    add_legend(figure)
    return Plot(f"{comparison.forecaster}_examples", "Two days of forecasts", figure)


def _plot_rewards(result: Result) -> Plot:
    figure, (axes,) = new_figure()
    rewards = pl.Series(result.episode_rewards)
    episodes = np.arange(1, len(rewards) + 1)
    axes.plot(episodes, rewards, ".", markersize=3, alpha=0.5, label="episode")
    smooth = rewards.rolling_mean(_SMOOTHED_EPISODES, min_samples=1)
    axes.plot(episodes, smooth, label=f"mean of the last {_SMOOTHED_EPISODES}")
    axes.set(xscale="log", xlabel="episode", ylabel=_REWARDS[result.policy])
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.ticklabel_format(axis="y", useOffset=False)
    add_legend(figure)
    name = f"{result.forecaster}{result.policy.removeprefix('rl')}_rewards"
    return Plot(name, f"Offline training of {result.policy}", figure)
