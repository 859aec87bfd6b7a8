"""The plan as a short list of things to do."""

from collections.abc import Iterator

from .plan import Plan
from .shortfalls import format_amount
from .wording import find_spells

_WORTH_SAYING_KW = 0.05


def list_actions(plan: Plan) -> list[str]:
    """Starts, stops and spells of charging, trading, interrupting or shedding, in time order.

    Of a plan with instructions, those instead.
    """
    if plan.has_instructions:
        return plan.instructions()
    labels = plan.step_labels()
    timed = list(_list_switches(plan, labels))
    for column, verb in _name_flows(plan).items():
        for first, after, peak_kw in find_spells(plan.steps[column].to_numpy(), _WORTH_SAYING_KW):
            rate = f"{'up to ' if after - first > 1 else ''}{format_amount(peak_kw)} kW"
            timed.append((first, f"{verb} from {labels[first]} to {labels[after]} ({rate})"))
    return [words for _, words in sorted(timed, key=lambda action: action[0])]


def _list_switches(plan: Plan, labels: list[str]) -> Iterator[tuple[int, str]]:
    for name, state in plan.start.generators.items():
        statuses = [state.is_on, *plan.steps[f"{name}.is_on"]]
        for index, is_on in enumerate(statuses[1:]):
            if is_on != statuses[index]:
                yield index, f"{'Start' if is_on else 'Stop'} {name} at {labels[index]}"
            elif is_on and index == 0:
                yield index, f"Keep {name} running at {labels[index]}"


def _name_flows(plan: Plan) -> dict[str, str]:
    verbs = {"unserved_kw": "Shed load", "interrupted_kw": "Interrupt flexible load"}
    for battery in plan.site.batteries:
        verbs[f"{battery.name}.charge_kw"] = f"Charge {battery.name}"
        verbs[f"{battery.name}.discharge_kw"] = f"Discharge {battery.name}"
    verbs |= {f"{load.name}.power_kw": f"Run {load.name}" for load in plan.site.flexible_loads}
    if plan.site.grid:
        verbs |= {"import_kw": "Import", "export_kw": "Export"}
    return verbs | {"dumped_kw": "Dump or curtail surplus"}
