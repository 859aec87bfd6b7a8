"""`gridmorrow demo`"""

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
    finish_plan(summary, as_json, pages)
