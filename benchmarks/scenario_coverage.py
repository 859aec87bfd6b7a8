"""How often the nightly scenarios' 90 % range holds a day's energy, and its peak."""

import numpy as np
from operated_sites import TEST_DAYS, OperatedSite, argument_parser, load_site

from gridmorrow.models.operation.clock import nightly_times
from gridmorrow.models.operation.forecasters import site_forecaster
from gridmorrow.models.series.time_grid import TimeGrid


def day_ranks(site: OperatedSite) -> np.ndarray:
    """For each day that was metered whole: the share of scenarios with less energy than came, and
    with a lower peak."""
    time_grid, ranks = TimeGrid.of(site.settings), []
    forecaster = site_forecaster(site.data, site.day_ahead, site.settings)
    for when in nightly_times(time_grid, site.days):
        forecast = forecaster(when)
        leads = forecast.leads_between(*time_grid.day_span(when.day))
        drawn_kw = forecast.net_load_scenarios_kw[:, leads]
        real_kw = site.data.net_load_kw(forecast.times_utc[leads])
        if np.isfinite(real_kw).all():
            ranks.append([np.mean(of(drawn_kw, 1) < of(real_kw)) for of in (np.sum, np.max)])
    return np.array(ranks)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("sites", nargs="+", choices=TEST_DAYS)
    arguments = parser.parse_args()
    for name in arguments.sites:
        ranks = day_ranks(load_site(name, arguments))
        for what, each in zip(("energy", "peak"), ranks.T, strict=True):
            below, above = 100 * np.mean(each < 0.05), 100 * np.mean(each > 0.95)
            print(
                f"{name}, {what}: holds on {100 - below - above:.0f} % of {len(each)} days;",
                f"{below:.0f} % lie below and {above:.0f} % above",
            )


if __name__ == "__main__":
    main()
