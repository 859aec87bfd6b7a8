"""The opening of the backtest's page: the money saved against the battery's built-in rule."""

import numpy as np
import polars as pl

from ...conf.money import currency_sign, format_money
from ...conf.strategies import OperationStrategy
from ...models.operation.backtest.bills import Bills
from .page import Plot, Section, Table
from .plots import add_legend, new_figure

TITLES: dict[OperationStrategy, str] = {
    "no_storage": "No storage",
    "rule": "Rule",
    "tuned_rule": "Tuned rule",
    "nightly": "Nightly plans",
    "intraday": "Re-plans",
    "optimum": "Optimum",
}
_NEGLIGIBLE = 5e-3


def saving_facts(bills: Bills) -> dict[str, str]:
    name, currency = bills.headline, bills.past.settings.currency
    saving, share_pct = (
        bills.figures(name)[key] for key in ("saving_against_rule", "saving_share_pct")
    )
    label = f"{TITLES[name]}: {'saved' if saving >= 0 else 'lost'} against the rule"
    facts = {label: format_money(abs(saving), currency)}
    if share_pct is not None:
        facts["Share of the possible saving"] = f"{share_pct:z.0f} %"
    billed, left_out = len(bills.past.days), len(bills.past.left_out_days)
    return facts | {"Days billed": f"{billed:,}" + f" of {billed + left_out:,}" * bool(left_out)}


def saving_section(bills: Bills) -> Section:
    sign = currency_sign(bills.past.settings.currency)
    names: list[OperationStrategy] = [
        name for name in bills.asked if name not in ("rule", "no_storage")
    ] or [bills.headline]
    saved: dict[OperationStrategy, pl.DataFrame] = {
        name: _saved_by_month(bills, name) for name in names
    }
    months = [m + f" ({n} of {of} days)" * (n < of) for m, n, of in bills.months.iter_rows()]
    by_month = pl.DataFrame(
        {"Month": months, **{TITLES[name]: each["cost"] for name, each in saved.items()}}
    )
    parts = [
        part
        for part in bills.runs["rule"].run.cost_by_part
        if any(abs(each[part].sum()) > _NEGLIGIBLE for each in saved.values())
    ]
    by_part = pl.DataFrame(
        {
            "Part of the bill": [part.replace("_", " ").capitalize() for part in parts],
            **{TITLES[name]: [each[part].sum() for part in parts] for name, each in saved.items()},
        }
    )
    introduction = (
        "The rule charges on a surplus and discharges on a deficit. Every strategy was run by the "
        "same controller on the metered net load, and no plan knew anything published after its "
        "issue time. The optimum knows everything, so nothing can reach it."
    )
    return Section(
        "Saved against the rule",
        [
            introduction,
            _plot_months(by_month, sign),
            Table(
                "saving_by_part", f"By part of the bill, in {sign}. Negative is a loss.", by_part
            ),
            Table("saving_by_month", f"By month, in {sign}.", by_month),
            _tabulate_totals(bills, sign),
        ],
    )


def _saved_by_month(bills: Bills, name: OperationStrategy) -> pl.DataFrame:
    rule, other = (
        bills.by_month.filter(strategy=each).drop("strategy", *bills.months.columns)
        for each in ("rule", name)
    )
    return rule - other


def _plot_months(by_month: pl.DataFrame, sign: str) -> Plot:
    figure, (axes,) = new_figure()
    places, width = np.arange(len(by_month)), 0.8 / (by_month.width - 1)
    for number, column in enumerate(by_month.drop("Month")):
        axes.bar(places - 0.4 + (number + 0.5) * width, column, width, label=column.name)
    every = -(-len(places) // 6)
    axes.set_xticks(places[::every], by_month["Month"].str.replace(" ", "\n")[::every])
    axes.set_ylabel(sign)
    add_legend(figure)
    return Plot("saving_by_month", "Saved against the rule in each month.", figure)


def _tabulate_totals(bills: Bills, sign: str) -> Table:
    site = bills.past.settings.site
    titles = {
        "cost": f"Cost, {sign}",
        "saving_share_pct": "Saving share, %",
        "unserved_kwh": "Unserved, kWh",
    }
    titles |= {"stored_at_end_kwh": "Stored at the end, kWh"}
    titles |= {"new_peaks": "Days over the cap"} if site.demand_charges else {}
    titles |= {"standby_starts": "Standby starts"} if site.generators else {}
    titles |= {"undelivered_kwh": "Flexible load missed, kWh"} if site.flexible_loads else {}
    titles |= {"backup_held_pct": "Backup held, % of steps"} if site.backup else {}
    rows = [
        {"Strategy": TITLES[name]}
        | {title: bills.figures(name)[key] for key, title in titles.items()}
        for name in bills.runs
    ]
    caption = "Totals. The saving share runs from 0 without storage to 100 at the optimum."
    return Table("operation_totals", caption, pl.DataFrame(rows))
