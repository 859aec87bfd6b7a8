"""How the schedule is solved and backtested."""

from typing import Annotated, Literal

from pydantic import Field

from .base import SettingsGroup
from .money import Cost

Method = Literal["paths", "paper"]
_Confidence = Annotated[float, Field(ge=50, le=99.99)]


class ReplaySettings(SettingsGroup):
    """How `backtest` plans past days and settles them against what happened."""

    confidence_levels_pct: tuple[_Confidence, ...] = Field(default=(90, 95, 99), min_length=1)
    """The confidence levels at which the paper's strategies are run."""
    history_days: int = Field(default=30, ge=7, le=3660)
    """How many past days give the schedule without forecasting its distribution for each hour."""
    lost_load_per_kwh: Cost = 10
    """What a kWh unserved is held to cost, in the one figure that adds it to the realised cost."""
    max_gap_hours: float = Field(default=3, ge=0, le=24)
    """A straight line bridges a gap in the readings up to this long. A day that a longer gap
    touches is left out of every strategy's bill."""


class ScheduleSettings(SettingsGroup):
    """How the schedule is solved."""

    method: Method = "paper"
    """`paths`, the default in version 2, plans on scenarios, and gives instructions that the plant
    follows by itself. `paper`, the default in version 1, gives set points for one
    forecast, with a reserve. The backtest's `nightly` and `intraday` follow it."""
    replan_minutes: int = Field(default=60, ge=15, le=1440)
    """How often `backtest` re-plans in its strategy `intraday`, and `serve` if it re-plans."""
    confidence_pct: _Confidence = 95
    """How surely the reserve is to cover the forecast's error."""
    has_down_reserve: bool = False
    """Also hold reserve against a net load below the forecast."""
    chance_constraint: Literal["quantile", "binary"] = "quantile"
    """`binary` is the paper's form, with a variable for each error; the optimum is the same."""
    solver: str = Field(default="highs", pattern=r"^[A-Za-z0-9_]+$")
    """A mixed-integer solver by its Pyomo name: `highs`, `cbc`, `glpk`, `gurobi`, `cplex`."""
    solver_options: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """Options in the solver's own words. They win over the two settings below."""
    gap_pct: float = Field(default=1e-4, ge=0, le=50)
    """Solving stops once the plan is proved to be this close to the cheapest."""
    time_limit_seconds: float = Field(default=60, gt=0, le=86_400)
    """After this long the best plan so far is returned, with its gap."""
    replay: ReplaySettings = ReplaySettings()
    """The backtest."""
