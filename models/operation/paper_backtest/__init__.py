"""Plans past days from what was known, and settles each plan against what happened."""

from .period import Period, Strategy
from .savings import PaperResult
from .walk import run_days

__all__ = ["PaperResult", "Period", "Strategy", "run_days"]
