"""What a plan costs and risks, as the headline figures of its page."""

from ...conf.money import format_money
from ...models.plans.plan import Plan
from ...models.simulation.expectation import RANGE_PCT, Expectation


def cost_facts(plan: Plan, expected: Expectation | None = None) -> dict[str, str]:
    """The demand charge is the month's, so it stands apart from the day's cost."""

    def money(amount: float) -> str:
        return format_money(amount, plan.currency)

    facts = {"Cost": money(plan.cost - plan.demand_charge)}
    if expected:
        chances_pct = {
            "Chance of a new peak": expected.new_peak_chance_pct,
            "Chance of a standby start": expected.standby_start_chance_pct,
            "Chance of lost load": expected.lost_load_chance_pct,
        }
        facts = {
            "Expected cost": money(expected.expected_cost),
            f"{RANGE_PCT} % range": f"{money(expected.cost_lower)} to {money(expected.cost_upper)}",
            "Saving against the rule": money(expected.saving_against_rule),
            **{
                label: f"{pct:.0f} %" if pct >= 1 else "under 1 %"
                for label, pct in chances_pct.items()
                if pct is not None
            },
        }
    if plan.demand_charge > 0:
        peak_kw = plan.end_state.peak_import_kw
        facts["Added to the month's demand charge"] = (
            f"{money(plan.demand_charge)}, for {peak_kw:,.1f} kW"
        )
    return facts
