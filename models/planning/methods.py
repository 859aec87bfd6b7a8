"""The planner that the settings name."""

from ...conf.settings import Settings
from .paper.rolling import PaperPlanner
from .planner import Planner
from .scenarios.planner import ScenarioPlanner


def planner_for(settings: Settings) -> Planner:
    """By `schedule.method`, for production and the backtest alike."""
    return (PaperPlanner if settings.schedule.method == "paper" else ScenarioPlanner)(settings)
