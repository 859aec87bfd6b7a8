"""The site's revised net load, and the reserve that covers its error."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from ...conf.settings import Settings
from ..series.site_data import SiteData, TargetKind
from ..series.time_grid import Floats
from .history import ForecastRecord, Indices
from .net_load import NEGLIGIBLE_TAIL, net, shortfall_sequences
from .sequences import ProbabilitySequence
from .target import TargetFit, TargetOutlook, as_probability, fit_target, wanted_steps

_NO_FORECAST = ProbabilitySequence(0, np.nan, np.ones(1))


@dataclass(frozen=True, eq=False)
class SiteOutlook:
    """Every array and list has one entry for each row of `steps`; NaN where a forecast was."""

    steps: pl.DataFrame
    targets: Mapping[TargetKind, TargetOutlook]
    shortfalls: list[ProbabilitySequence]
    """The distribution of actual less revised net load, in kW. Above zero, reserve is called."""

    @property
    def net_load_kw(self) -> Floats:
        """Revised load less revised wind and PV (eq. 20)."""
        return net({kind: target.revised for kind, target in self.targets.items()})

    def reserve_kw(self, confidence_pct: float) -> Floats:
        """The upward reserve that suffices with this probability."""
        return np.maximum(self._shortfall_kw(confidence_pct), 0.0)

    def down_reserve_kw(self, confidence_pct: float) -> Floats:
        """The downward reserve that suffices with this probability."""
        return np.maximum(-self._shortfall_kw(100 - confidence_pct), 0.0)

    def band(self, level_pct: float) -> tuple[Floats, Floats]:
        """The central interval that holds the net load with this probability."""
        lower, upper = (self._shortfall_kw(50 + side * level_pct / 2) for side in (-1, 1))
        return self.net_load_kw + lower, self.net_load_kw + upper

    def shift_load(self, shift_kw: Floats, error_std_kw: Floats) -> "SiteOutlook":
        """With the load moved by a predicted amount, whose error is normal and independent."""
        load = self.targets["load"]
        return SiteOutlook(
            self.steps,
            {**self.targets, "load": replace(load, forecast=load.forecast + shift_kw)},
            [_add_normal(*pair) for pair in zip(self.shortfalls, error_std_kw, strict=True)],
        )

    def fits(self) -> pl.DataFrame:
        """The error fits of all targets."""
        return pl.concat(
            outlook.fits().select(pl.lit(kind).alias("target"), pl.all())
            for kind, outlook in self.targets.items()
        )

    def table(self, level_pct: float = 90) -> pl.DataFrame:
        """Each target's forecast, revised forecast and band, then the net load and its band."""
        columns = {}
        for kind, outlook in self.targets.items():
            columns |= {f"{kind}_forecast_kw": outlook.forecast, f"{kind}_kw": outlook.revised}
            columns[f"{kind}_lower_kw"], columns[f"{kind}_upper_kw"] = outlook.band(level_pct)
        columns["net_load_kw"] = self.net_load_kw
        columns["net_load_lower_kw"], columns["net_load_upper_kw"] = self.band(level_pct)
        return self.steps.select("time_utc", "day", "hour").with_columns(**columns).fill_nan(None)

    def _shortfall_kw(self, level_pct: float) -> Floats:
        probability = as_probability(level_pct)
        return np.array([sequence.quantile(probability) for sequence in self.shortfalls])


def _add_normal(sequence: ProbabilitySequence, std_kw: float) -> ProbabilitySequence:
    if std_kw == 0 or np.isnan(sequence.step):
        return sequence
    reach_kw = std_kw * ndtri(1 - NEGLIGIBLE_TAIL)
    normal = ProbabilitySequence.discretise(
        lambda values: ndtr(values / std_kw), -reach_kw, reach_kw, sequence.step
    )
    return (sequence + normal).trim(NEGLIGIBLE_TAIL)


def estimate_site(
    data: SiteData,
    forecasts: Mapping[TargetKind, ForecastRecord],
    settings: Settings,
    first_day: date,
) -> SiteOutlook:
    """`estimate_target` for each forecast, and the error of the net load that they add up to."""
    days = sorted({day for record in forecasts.values() for day in record.days})
    steps, cells = wanted_steps(settings, days, first_day)
    fits: dict[TargetKind, TargetFit] = {
        kind: fit_target(data.targets[kind], record, days, settings)
        for kind, record in forecasts.items()
    }
    return outlook_of(fits, steps, cells, settings)


def outlook_of(
    fits: Mapping[TargetKind, TargetFit],
    steps: pl.DataFrame,
    cells: tuple[Indices, Indices],
    settings: Settings,
) -> SiteOutlook:
    """The outlook for `steps`, which lie in these `cells` of the fits."""
    rate = settings.uncertainty.conformal_rate
    return SiteOutlook(
        steps,
        {kind: fit.outlook(steps, cells, rate) for kind, fit in fits.items()},
        [sequence or _NO_FORECAST for sequence in shortfall_sequences(fits, cells, settings)],
    )
