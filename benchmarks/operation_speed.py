"""Time and memory of re-plans at `aew_b`, and the time of a nightly plan of the paper's island."""

import resource
import time
from datetime import timedelta
from statistics import median

from operated_sites import OperatedSite, argument_parser, load_site

from gridmorrow.models.forecasting.by_lead import forecast_by_lead
from gridmorrow.models.planning.scenarios.planner import ScenarioPlanner
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.series.time_grid import TimeGrid


def replan_seconds(site: OperatedSite) -> list[float]:
    """Every hour of three days, in a warm process, forecast included."""
    planner, seconds = ScenarioPlanner(site.settings), []
    first = TimeGrid.of(site.settings).clock_time(site.days[0])
    for start in (first + timedelta(hours=hour) for hour in range(72)):
        started_s = time.perf_counter()
        forecast = forecast_by_lead(site.data, site.day_ahead, start, site.settings)
        planner.plan(forecast, start, start + timedelta(hours=1), PlantState())
        seconds.append(time.perf_counter() - started_s)
    return seconds


def nightly_seconds(site: OperatedSite) -> list[float]:
    """Every twentieth day, each with a program and a view of the past weeks of its own."""
    time_grid, seconds = TimeGrid.of(site.settings), []
    for day in site.days[::20]:
        started_s, issued_at = time.perf_counter(), time_grid.issue_time(day)
        forecast = forecast_by_lead(site.data, site.day_ahead, issued_at, site.settings)
        ScenarioPlanner(site.settings).plan(
            forecast, *time_grid.day_span(day), PlantState()
        ).expect()
        seconds.append(time.perf_counter() - started_s)
    return seconds


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    month = load_site("aew_b", arguments).on_days("2019-09-01", "2019-09-30")
    print(f"A re-plan: median {median(replan_seconds(month)):.3f} s")
    for site in (month.on_days("2019-09-01", "2019-09-03"), month):
        started_s = time.perf_counter()
        cost = site.run("intraday").run.cost
        seconds = time.perf_counter() - started_s
        print(f"{len(site.days)} days of intraday: {seconds:.1f} s, at a cost of {cost:.2f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    seconds = nightly_seconds(load_site("pjm", arguments))
    print(f"The island's nightly plan: median {median(seconds):.1f} s, most {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
