"""How often the bands and the reserve hold, on days that the forecasters have not seen.

python benchmarks/coverage_of_bands.py [SITE ...] [--models ridge lightgbm ensemble]
"""

import argparse
import os
import time
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from gridmorrow.conf.settings import Settings
from gridmorrow.models.forecasting.evaluation.rolling_origin import rolling_forecasts
from gridmorrow.models.forecasting.selection.forecasts import Forecasts
from gridmorrow.models.series.site_data import NET_LOAD_SIGN, SiteData, Target, TargetKind
from gridmorrow.models.series.time_grid import Floats, day_range
from gridmorrow.models.uncertainty import SiteOutlook, compare_families, estimate_site
from gridmorrow.tasks.data.dataset import Dataset, converted
from gridmorrow.tasks.data.reading import read_dataset

LEVELS_PCT = (90, 95, 99)
PEAKS_KW = {"load": 130, "wind": 40, "pv": 40}
VARIANTS = {
    "default": {},
    "independent": {"net_load_error": "independent"},
    "no correction": {"conformal_rate": 0},
    "plain fit": {
        "conformal_rate": 0,
        "net_load_error": "independent",
        "follow_forecast": False,
        "half_life_days": None,
    },
}


@dataclass(frozen=True)
class Site:
    """Series by files and name, tested from `first_day` to the end of that year."""

    timezone: str
    first_day: date
    series: dict[TargetKind, tuple[str, str | None]]
    uses_operator: bool = False


def spain(uses_operator: bool) -> Site:
    names = ("total load actual", "generation wind onshore", "generation solar")
    series = {k: ("other/spain/*.zip", name) for k, name in zip(NET_LOAD_SIGN, names, strict=True)}
    return Site("Europe/Madrid", date(2018, 1, 1), series, uses_operator)


NEW_YORK, NINJA, PJM = "America/New_York", "ninja/new_york/*_2019.csv.gz", "pjm/dataminer/rto_2025/"
SITES = {
    "spain": spain(uses_operator=False),
    "spain_operator": spain(uses_operator=True),
    "nyiso": Site(NEW_YORK, date(2019, 1, 1), {"load": ("nyiso/pal/*.zip", "NYISO")}),
    "sibari": Site(
        "Europe/Rome", date(2010, 1, 1), {kind: ("ninja/sibari/*", kind) for kind in ("wind", "pv")}
    ),
    "new_york": Site(
        NEW_YORK,
        date(2019, 5, 1),
        {"load": ("nyiso/pal/*.zip", "N.Y.C."), "wind": (NINJA, "wind"), "pv": (NINJA, "pv")},
    ),
    "pjm": Site(NEW_YORK, date(2025, 5, 1), dict.fromkeys(NET_LOAD_SIGN, (PJM + "*", "RTO"))),
}


@cache
def read(pattern: str) -> Dataset:
    return read_dataset([Path(os.environ["GRIDMORROW_DATA"], pattern)])


def load_target(site: Site, kind: TargetKind) -> Target:
    """In kW, scaled to the size of the paper's site."""
    pattern, name = site.series[kind]
    target = read(pattern).target(name, kind)
    factor = PEAKS_KW[kind] / target.history.frame["value"].max()
    operator = target.operator_forecast if site.uses_operator else None
    return replace(
        target,
        history=converted(target.history, "kW", factor),
        operator_forecast=operator and converted(operator, "kW", factor),
    )


def forecast(site: Site, settings: Settings) -> tuple[SiteData, dict[TargetKind, Forecasts]]:
    data = SiteData({kind: load_target(site, kind) for kind in site.series})
    days = day_range(site.first_day, date(site.first_day.year, 12, 31))
    return data, {kind: rolling_forecasts(t, days, settings) for kind, t in data.targets.items()}


def held_pct(lower: Floats, upper: Floats, actual: Floats) -> float:
    return 100 * np.mean(((lower <= actual) & (actual <= upper))[np.isfinite(actual)])


def score(data: SiteData, outlook: SiteOutlook) -> list[dict[str, str | float]]:
    """For each series: how often its central bands held, and the 90 % band's mean width."""
    times = outlook.steps["time_utc"].to_numpy()
    actuals = {kind: target.history.truth(times) for kind, target in data.targets.items()}
    net_kw = sum(NET_LOAD_SIGN[kind] * actual for kind, actual in actuals.items())
    if "pv" in actuals:
        actuals["pv"] = np.where(actuals["pv"] > 0, actuals["pv"], np.nan)
    cases = {kind: (outlook.targets[kind].band, actual) for kind, actual in actuals.items()}
    cases["net load"] = (outlook.band, net_kw)
    cases["reserve"] = (
        lambda level: (outlook.net_load_kw, outlook.net_load_kw + outlook.reserve_kw(level)),
        np.maximum(net_kw, outlook.net_load_kw),
    )
    return [
        {
            "series": name,
            **{f"{level} %": held_pct(*band(level), actual) for level in LEVELS_PCT},
            "width_kw": np.ptp(band(90), axis=0)[np.isfinite(actual)].mean(),
        }
        for name, (band, actual) in cases.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=list(SITES))
    parser.add_argument("--models", nargs="+", default=["ridge"])
    parser.add_argument("--variants", nargs="+", default=list(VARIANTS), choices=VARIANTS)
    arguments = parser.parse_args()
    pl.Config(tbl_rows=-1, tbl_cols=-1, tbl_width_chars=160, float_precision=2)
    for name in arguments.sites:
        site = SITES[name]
        base = {"timezone": site.timezone, "forecast": {"models": arguments.models}}
        data, forecasts = forecast(site, Settings.model_validate(base))
        for kind, record in forecasts.items():
            families = compare_families(record.values - record.actual)["family"]
            print(f"{name} {kind}: best fit first: {', '.join(families)}")
        for variant in arguments.variants:
            settings = Settings.model_validate({**base, "uncertainty": VARIANTS[variant]})
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            outlook = estimate_site(data, forecasts, settings, site.first_day)
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
            print(f"{name}, {variant}: {wall_s:.1f} s, {cpu_s:.1f} s of CPU")
            print(pl.DataFrame(score(data, outlook)), flush=True)


if __name__ == "__main__":
    main()
