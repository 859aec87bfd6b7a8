"""`gridmorrow demo`"""

from ...conf.money import format_money
from .common import ConfigOption, HomeOption, JsonOption, open_site, prefect_session
from .nightly import finish_plan


def command(
    config: ConfigOption = None, home: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Run the whole chain offline on the embedded data, with small training budgets."""
    from ...conf.loading import PRESETS

    config = config or PRESETS / "demo.yaml"
    workspace = open_site(config, home)
    with prefect_session(workspace):
        from ..demo import demo

        summary = demo(str(config), str(workspace.home))
    pages = [
        f"Meter sampling: {summary['sampler_html']}",
        f"Demand response: {summary['demand_response_html']}",
    ]
    figures = summary["operation"]["strategies"]
    saving = format_money(figures["nightly"]["saving_against_rule"], summary["currency"])
    ending = [
        f"Backtest: {summary['backtest_html']}",
        f"Saved against the battery's rule in the {summary['backtest_days']} days before: {saving} "
        f"of {format_money(figures['rule']['cost'], summary['currency'])}",
    ]
    finish_plan(summary, as_json, pages, ending)
