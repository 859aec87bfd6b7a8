"""What the `schedule` command writes and prints."""

from pathlib import Path

from ....conf.money import format_money
from ....conf.text import text_table
from ....models.plans.plan import Plan
from ...report.page import write_page
from ...report.schedule import dispatch_table, plan_page
from ...runtime.files import write_csv, write_json
from ...runtime.workspace import Workspace


def write_plan(
    workspace: Workspace, plan: Plan, table_name: str, note: str, warnings: list[str]
) -> dict[str, Path]:
    """Write a folder named after the table and the first step, so that a re-plan has its own."""
    first = plan.local_times[0]
    name = f"{Path(table_name).stem}-{first:%Y-%m-%dT%H}" + f"{first:%M}" * bool(first.minute)
    folder = workspace.output_dir / "schedule" / name
    paths = {
        "plan_csv": folder / "plan.csv",
        "plan_json": folder / "plan.json",
        "report_html": folder / "report.html",
    }
    write_json(paths["plan_json"], plan.to_json())
    write_csv(paths["plan_csv"], plan.table())
    write_page(paths["report_html"], plan_page(plan, workspace.settings.name, note, warnings))
    return paths


def describe_plan(plan: Plan, note: str) -> str:
    """The dispatch by step, and then the cost and the warnings, where a terminal leaves them."""
    table = dispatch_table(plan)
    rows = ([hour, *(f"{kw:z,.1f}" for kw in powers_kw)] for hour, *powers_kw in table.rows())
    cost = format_money(plan.cost, plan.currency)
    title = "DEGRADED plan" if plan.is_degraded else "Plan"
    return "\n".join(
        [
            f"{title} for {plan.local_times[0].date()}, in kW; times in {plan.timezone}.",
            note,
            "",
            text_table([table.columns, *rows]),
            "",
            *(f"Warning: {warning}" for warning in plan.warnings()),
            f"Cost: {cost}{' (degraded)' if plan.is_degraded else ''}",
        ]
    )
