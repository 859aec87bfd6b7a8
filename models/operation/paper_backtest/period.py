"""The test days, and what each strategy would have told the scheduler about them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import logit

from ....conf.errors import InputError
from ....conf.settings import Settings
from ....conf.strategies import PaperStrategy
from ...forecasting.features.history import fill_unknown
from ...planning.paper.day_inputs import DayInputs
from ...planning.paper.fallbacks import describe_fallbacks
from ...series.site_data import SiteData, TargetKind
from ...series.time_grid import Floats, TimeGrid
from ...uncertainty import ProbabilitySequence, SiteOutlook, estimate_site
from ...uncertainty.history import ForecastRecord
from .baselines import recall_net_load, tune_fixed_rule

Strategy = PaperStrategy

_FEWEST_TUNING_HOURS = 7 * 24
# A baseline's samples say little of rarer errors, so beyond this its reserve is stretched as a
# logistic tail would be. It can then be made as safe as the forecast's, at a price.
_HIGHEST_SAMPLED_PCT = 99


@dataclass(frozen=True, eq=False)
class Period:
    """Consecutive test days. Arrays and lists have one entry for each of their real steps."""

    settings: Settings
    data: SiteData
    day_slices: Mapping[date, slice]
    actual_kw: Floats
    """The net load as it turned out; NaN where it was not measured."""
    _forecast: DayInputs
    _shortfalls: list[ProbabilitySequence]
    _recalled: list[ProbabilitySequence]
    _drivers_kw: Floats
    _earlier_drivers_kw: Floats
    _earlier_excess_kw: Floats

    @classmethod
    def prepare(
        cls,
        data: SiteData,
        forecasts: Mapping[TargetKind, ForecastRecord],
        settings: Settings,
        first_day: date,
    ) -> "Period":
        """`forecasts` are out of sample; those before `first_day` calibrate and tune."""
        time_grid = TimeGrid.of(settings)
        common_start = max(record.days[0] for record in forecasts.values())
        outlook = estimate_site(data, forecasts, settings, common_start)
        times = outlook.steps["time_utc"].to_numpy()
        is_test = (outlook.steps["day"] >= first_day).to_numpy()
        counts = outlook.steps.filter(is_test).group_by("day", maintain_order=True).len()
        days, edges = counts["day"].to_list(), accumulate(counts["len"], initial=0)

        actual_kw = data.net_load_kw(times)
        known_kw = data.net_load_kw(times, known_at=time_grid.issue_time(first_day))
        is_earlier = ~is_test & np.isfinite(known_kw + actual_kw)
        recalled = recall_net_load(data, time_grid, days, settings.schedule.replay.history_days)
        _check_data(
            first_day, int(is_earlier.sum()) // time_grid.steps_per_hour, actual_kw[is_test]
        )

        test = slice(int(is_test.argmax()), None)
        inputs = DayInputs.from_outlook(outlook, data.price_per_kwh, settings).select(test)
        drivers_kw = _find_drivers(outlook)
        return cls(
            settings,
            data,
            {day: slice(*span) for day, span in zip(days, pairwise(edges), strict=True)},
            actual_kw[test],
            replace(inputs, chances=None),
            outlook.shortfalls[test],
            _bridge_gaps(recalled, first_day, time_grid.steps_per_day),
            drivers_kw[test],
            drivers_kw[is_earlier],
            (known_kw - outlook.net_load_kw)[is_earlier],
        )

    def inputs(self, strategy: Strategy, confidence_pct: float) -> DayInputs:
        """The net load and reserves of the whole period under one strategy."""
        net_load_kw = self._forecast.net_load_kw
        stretch = 1.0
        if strategy in ("fixed_rule", "no_forecast") and confidence_pct > _HIGHEST_SAMPLED_PCT:
            stretch = logit(confidence_pct / 100) / logit(_HIGHEST_SAMPLED_PCT / 100)
            confidence_pct = _HIGHEST_SAMPLED_PCT
        levels = (confidence_pct / 100, 1 - confidence_pct / 100)
        generation_kw = self._forecast.generation_kw
        match strategy:
            case "forecast":
                high, low = (_quantiles(self._shortfalls, level) for level in levels)
            case "fixed_rule":
                high, low = (
                    side * self._drivers_kw @ self._tune_rule(confidence_pct, side)
                    for side in (1, -1)
                )
            case "no_forecast":
                net_load_kw = np.array([sequence.mean() for sequence in self._recalled])
                high, low = (_quantiles(self._recalled, level) - net_load_kw for level in levels)
            case "perfect_foresight":
                net_load_kw = np.where(np.isnan(self.actual_kw), net_load_kw, self.actual_kw)
                high = low = np.zeros(len(net_load_kw))
                real_kw = self.data.readings_kw(self._forecast.times_utc)
                generation_kw = {k: fill_unknown(real_kw[k], kw) for k, kw in generation_kw.items()}
        return replace(
            self._forecast,
            net_load_kw=net_load_kw,
            pv_kw=generation_kw.get("pv_kw"),
            wind_kw=generation_kw.get("wind_kw"),
            reserve_kw=stretch * np.maximum(high, 0),
            down_reserve_kw=stretch * np.maximum(-low, 0),
        )

    def warnings(self) -> list[str]:
        """What stands in for prices and readings."""
        warnings = describe_fallbacks(self._forecast, self.settings)
        if count := int(np.isnan(self.actual_kw).sum()):
            warnings.append(
                f"The net load of {count:,} of the test's {len(self.actual_kw):,} steps is "
                "missing or faulty. Each strategy's own forecast stands in."
            )
        return warnings

    def _tune_rule(self, confidence_pct: float, side: int) -> Floats:
        """The rule's kW, share of load and share of wind and PV; downward if `side` is -1."""
        excess_kw = side * self._earlier_excess_kw
        return tune_fixed_rule(self._earlier_drivers_kw, excess_kw, confidence_pct)


def _quantiles(sequences: list[ProbabilitySequence], level: float) -> Floats:
    return np.array([sequence.quantile(level) for sequence in sequences])


def _find_drivers(outlook: SiteOutlook) -> Floats:
    load_kw = outlook.targets["load"].revised
    return np.column_stack([np.ones(len(load_kw)), abs(load_kw), load_kw - outlook.net_load_kw])


def _check_data(first_day: date, earlier_hours: int, actual_kw: Floats) -> None:
    if earlier_hours < _FEWEST_TUNING_HOURS:
        raise InputError(
            f"The paper's baselines are tuned on forecasts from before {first_day}, and there are "
            f"{earlier_hours} measured hours of the {_FEWEST_TUNING_HOURS} needed. Start later."
        )
    if np.isnan(actual_kw).all():
        raise InputError(f"Nothing was measured from {first_day} on. Choose earlier test days.")


def _bridge_gaps(
    recalled: list[ProbabilitySequence | None], first_day: date, steps_per_day: int
) -> list[ProbabilitySequence]:
    """Through a gap in the data longer than its memory, a site would keep yesterday's figures."""
    bridged: list[ProbabilitySequence] = []
    for sequence in recalled:
        if sequence is None and len(bridged) < steps_per_day:
            raise InputError(
                f"The schedule without forecasting has no history before {first_day}. "
                "Start later or raise schedule.replay.history_days."
            )
        bridged.append(sequence or bridged[-steps_per_day])
    return bridged
