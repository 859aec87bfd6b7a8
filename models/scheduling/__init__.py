"""Which generators and batteries should run, with how much reserve."""

from .actions import list_actions
from .checker import check_plan
from .day_inputs import Chance, DayInputs
from .plan import Plan
from .planner import plan_day
from .settlement import Settlement, settle
from .shortfalls import Shortfall
from .state import GeneratorState, PlantState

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
