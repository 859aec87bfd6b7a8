"""The public names for planning a day. docs/architecture.md lists those that stay."""

from .planning.paper.day_inputs import Chance, DayInputs
from .planning.paper.planner import plan_day
from .plans.actions import list_actions
from .plans.checker import check_plan
from .plans.plan import Plan
from .plans.shortfalls import Shortfall
from .plant.state import GeneratorState, PlantState
from .simulation.settlement import Settlement, settle

__all__ = [
    "Chance",
    "DayInputs",
    "GeneratorState",
    "Plan",
    "PlantState",
    "Settlement",
    "Shortfall",
    "check_plan",
    "list_actions",
    "plan_day",
    "settle",
]
