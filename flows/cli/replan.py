"""`gridmorrow replan`"""

from .common import (
    ConfidenceOption,
    ConfigOption,
    HomeOption,
    JsonOption,
    MethodOption,
    NowOption,
    StateFileOption,
    existing_file,
    open_site,
    parse_moment,
    prefect_session,
)
from .nightly import finish_plan


def command(
    now: NowOption = None,
    confidence: ConfidenceOption = None,
    state: StateFileOption = None,
    method: MethodOption = None,
    config: ConfigOption = None,
    home: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan the next 36 hours again from the newest readings. Exits 3 if the plan is degraded."""
    moment, state_file = parse_moment(now), existing_file(state, "--state-file")
    workspace = open_site(config, home).with_settings({"schedule": {"confidence_pct": confidence}})
    with prefect_session(workspace, "replan"):
        from ..replan import replan

        summary = replan(
            moment, confidence, state_file, config and str(config), str(workspace.home), method
        )
    finish_plan(summary, as_json)
