"""The site's checked series as the targets and prices that the models take."""

from dataclasses import replace

from ...conf.data import (
    DataSettings,
    PowerSeries,
)
from ...conf.errors import InputError
from ...models.series.changes.assembly import build_target
from ...models.series.changes.curtailment import Outlet
from ...models.series.site_data import SiteData, Target, TargetKind
from ...models.series.timeline import Timeline
from ...models.series.units import WEATHER_NAMES
from ...models.series.weather.sun import sun_variables
from ...models.series.weather.variables import understand_weather
from ..runtime.workspace import Workspace
from .site_series import SiteSeries, load_site_series


def load_site_data(workspace: Workspace, series: SiteSeries | None = None) -> SiteData:
    """The site's data in kW. A covariate with nothing stored is left out; a target may not be."""
    data = workspace.settings.data
    if data.load is None:
        raise InputError(
            "The settings name no load. Give --config with a file that sets data.load; "
            "`gridmorrow init` writes one to start from."
        )
    series = series or load_site_series(workspace)
    named = filter(None, (series.timeline(f"weather.{kind}") for kind in WEATHER_NAMES))
    weather = understand_weather(series.more_weather, list(named))
    powers: dict[TargetKind, PowerSeries | None] = {
        "load": data.load,
        "wind": data.wind,
        "pv": data.pv,
    }
    targets: dict[TargetKind, Target] = {}
    for kind, power in powers.items():
        if kind in series.absent:
            raise series.absent[kind]
        if power is None:
            continue
        checked, is_metered = series.checked[kind], not power.driving_weather
        hourly = series.hourly.get(kind, checked.timeline)
        grid = workspace.settings.site.grid
        outlet = Outlet(series.checked["load"].timeline, grid.most_kw[1] if grid else 0)
        target = build_target(
            kind,
            hourly,
            checked,
            workspace.time_grid,
            power.capacity_kw,
            power.events,
            outlet if kind == "pv" and is_metered else None,
        )
        place = data.place() if kind == "pv" else None
        targets[kind] = replace(
            target,
            weather=(*weather, *(sun_variables(hourly, *place) if place else ())),
            operator_forecast=series.timeline(f"{kind}.operator_forecast"),
        )
    return SiteData(targets, series.timeline("price"))


def load_prices(workspace: Workspace) -> Timeline:
    """The stored series of `data.price`, whatever else is or is not stored."""
    settings = workspace.settings
    data = DataSettings(sources=settings.data.sources, price=settings.data.price)
    series = load_site_series(
        replace(workspace, settings=settings.model_copy(update={"data": data}))
    )
    if series.absent:
        raise series.absent["price"]
    return series.checked["price"].timeline
