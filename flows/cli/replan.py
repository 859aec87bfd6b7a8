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
    run_flow,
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
    given = {"now": parse_moment(now), "state_file": existing_file(state, "--state-file")}
    schedule = {"confidence_pct": confidence, "method": method}
    workspace = open_site(config, home).with_settings({"schedule": schedule})
    finish_plan(run_flow("replan", workspace, config, **given, **schedule), as_json)
