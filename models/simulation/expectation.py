"""What a plan is expected to cost and to risk."""

from dataclasses import dataclass

RANGE_PCT = 90


@dataclass(frozen=True)
class Expectation:
    """Of the plan's own steps. The demand charge belongs to the month, and is in no day's cost."""

    expected_cost: float
    cost_lower: float
    cost_upper: float
    """With `cost_lower`, the range that holds nine scenarios in ten."""
    saving_against_rule: float
    """Against charging on a surplus and discharging on a deficit. It counts the charge that each
    leaves, and these steps' share of any peak above the one expected for the month."""
    new_peak_chance_pct: float | None
    """Of an import above both the cap and the month's peak so far; None without a demand charge."""
    lost_load_chance_pct: float
    standby_start_chance_pct: float | None
