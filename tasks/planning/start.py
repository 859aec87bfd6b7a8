"""Reads the files that say in which state a plan starts."""

import json
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from ...conf.errors import InputError
from ...conf.loading import load_model
from ...conf.settings import Settings
from ...conf.text import decode_text
from ...models.operation.carry_over import MeasuredState, carry_over
from ...models.scheduling import Plan, PlantState


def find_start(
    settings: Settings, moment: datetime, previous_plan: Path | None, measured_state: Path | None
) -> tuple[PlantState, str]:
    """The state at `moment`, and a sentence on where it comes from.

    What was measured wins over what was planned, and that over the settings. `previous_plan` need
    not exist.
    """
    moment = moment.astimezone(ZoneInfo(settings.timezone))
    previous = read_plan(previous_plan) if previous_plan and previous_plan.exists() else None
    measured = load_model(measured_state, MeasuredState) if measured_state else None
    try:
        state = carry_over(settings.site, moment, previous, measured)
    except InputError as error:
        raise InputError(f"{measured_state}: {error}") from None
    source = "the settings (generators off)"
    if previous and previous.covers(moment):
        source = f"the plan of {previous.local_times[0].date()}"
    elif previous:
        source += f", as the plan of {previous.local_times[0].date()} does not reach this one"
    if measured_state:
        source = f"{measured_state.name} and, for what that leaves out, from {source}"
    return state, f"The starting state is taken from {source}."


def read_plan(path: Path) -> Plan:
    """A plan from its `plan.json`."""
    try:
        return Plan.from_json(json.loads(decode_text(path.read_bytes(), str(path))))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except (InputError, ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not a plan.json as gridmorrow writes it; give another. {error}"
        ) from None
