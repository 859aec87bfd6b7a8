"""Processor time and memory of re-plans at `aew_b`, and a nightly plan of the paper's island."""

import resource
import time
from datetime import timedelta
from statistics import median

from operated_sites import OperatedSite, argument_parser, load_site

from gridmorrow.models.operation.forecasters import site_forecaster
from gridmorrow.models.operation.loop import Forecaster
from gridmorrow.models.planning.plan_time import PlanTime
from gridmorrow.models.planning.planner import PlanRequest
from gridmorrow.models.planning.scenarios.planner import ScenarioPlanner
from gridmorrow.models.scheduling import PlantState
from gridmorrow.models.series.time_grid import TimeGrid


def replan_seconds(site: OperatedSite, hours: int) -> list[float]:
    """Every hour of three days, in a warm process: the forecast, and a plan of so many hours."""
    planner, seconds = ScenarioPlanner(site.settings), []
    forecaster, time_grid = _forecaster(site), TimeGrid.of(site.settings)
    for hour in range(72):
        when = PlanTime.at(time_grid, time_grid.clock_time(site.days[0]) + timedelta(hours=hour))
        started_s = time.process_time()
        planned = planner.plan(PlanRequest(when, PlantState(), forecaster(when)))
        planned.until(when.start + timedelta(hours=hours))
        seconds.append(time.process_time() - started_s)
    return seconds


def nightly_seconds(site: OperatedSite) -> list[float]:
    """Every twentieth day, each with a program and a terminal value of its own."""
    seconds = []
    for day in site.days[::20]:
        started_s, when = time.process_time(), PlanTime.day_ahead(TimeGrid.of(site.settings), day)
        request = PlanRequest(when, PlantState(), _forecaster(site)(when))
        planned = ScenarioPlanner(site.settings).plan(request)
        planned.expect(planned.until(planned.end))
        seconds.append(time.process_time() - started_s)
    return seconds


def _forecaster(site: OperatedSite) -> Forecaster:
    return site_forecaster(site.data, site.day_ahead, site.settings)


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    month = load_site("aew_b", arguments).on_days("2019-09-01", "2019-09-30")
    for hours in (1, 36):
        print(f"A re-plan of {hours} h: median {median(replan_seconds(month, hours)):.3f} s")
    started_s, cost = time.process_time(), month.run("intraday").run.cost
    print(f"A month of intraday: {time.process_time() - started_s:.1f} s, at a cost of {cost:.2f}")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
    seconds = nightly_seconds(load_site("pjm", arguments))
    print(f"The island's nightly plan: median {median(seconds):.1f} s, most {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
