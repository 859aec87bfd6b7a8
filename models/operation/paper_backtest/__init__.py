"""Plans past days from what was known, and settles each plan against what happened."""

from .period import Period, Strategy
from .savings import ReplayResult
from .walk import replay_days

__all__ = ["Period", "ReplayResult", "Strategy", "replay_days"]
