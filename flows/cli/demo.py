"""`gridmorrow demo`"""

from ...conf.money import format_money
from .common import ConfigOption, HomeOption, JsonOption, open_site, run_flow
from .nightly import finish_plan


def command(
    config: ConfigOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Run the whole chain offline on the embedded data, with small training budgets."""
    from ...conf.loading import PRESETS

    config = config or PRESETS / "demo.yaml"
    workspace = open_site(config, home)
    summary = run_flow("demo", workspace, config)
    pages = [
        f"Meter sampling: {summary['sampler_html']}",
        f"Demand response: {summary['demand_response_html']}",
    ]
    ours, rule = (summary["operation"]["strategies"][name] for name in ("nightly", "rule"))
    saving, bill = (
        format_money(amount, summary["currency"])
        for amount in (ours["saving_against_rule"], rule["cost"])
    )
    more_kwh = ours["stored_at_end_kwh"] - rule["stored_at_end_kwh"]
    ending = [
        f"Backtest: {summary['backtest_html']}",
        f"Saved against the battery's rule in the {summary['backtest_days']} days before: {saving} "
        f"of {bill}, with {abs(more_kwh):.0f} kWh {'more' if more_kwh >= 0 else 'less'} stored",
    ]
    finish_plan(summary, as_json, pages, ending)
