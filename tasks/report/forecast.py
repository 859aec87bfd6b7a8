"""Forecasts with their bands, and what happened where that is known."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ...models.series.site_data import Target, TargetKind
from ...models.uncertainty import SiteOutlook
from .page import Plot, Section
from .plots import COLOURS, add_legend, label_hours, new_figure

BAND_PCT = 90
TITLES = {"load": "Load", "wind": "Wind", "pv": "PV", "net_load": "Net load"}


def stand_in_warnings(targets: Iterable[Target]) -> list[str]:
    if any(line.is_observed_stand_in for target in targets for line in target.weather):
        return [
            "Observed weather stands in for a forecast, so these results flatter real operation."
        ]
    return []


def band_figure(steps: pl.DataFrame, series: Sequence[str]) -> Figure:
    """A panel for each series in a day's forecast table."""
    figure, panels = new_figure(len(series))
    middles = np.arange(len(steps)) + 0.5
    for name, axes in zip(series, panels, strict=True):
        band = steps[f"{name}_lower_kw"], steps[f"{name}_upper_kw"]
        axes.fill_between(
            middles, *band, color=COLOURS[0], alpha=0.2, lw=0, label=f"{BAND_PCT} % band"
        )
        axes.plot(middles, steps[f"{name}_kw"], color=COLOURS[0], label="Forecast")
        if f"{name}_actual_kw" in steps.columns:
            axes.plot(middles, steps[f"{name}_actual_kw"], "k.-", lw=1, label="Actual")
        axes.set(title=TITLES[name], ylabel="kW")
        label_hours(axes, steps["hour"].to_list())
    add_legend(figure)
    return figure


def forecast_section(outlook: SiteOutlook, model_names: Mapping[TargetKind, str]) -> Section:
    steps = outlook.table(BAND_PCT)
    captions = {kind: f"Forecast by {name}." for kind, name in model_names.items()}
    captions = {"net_load": "Load less wind and PV: what the plan must meet.", **captions}
    return Section(
        "Forecasts",
        [
            Plot(f"forecast_{series}", caption, band_figure(steps, [series]))
            for series, caption in captions.items()
        ],
    )
