from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.schedule import ReplaySettings
from gridmorrow.conf.settings import Settings
from gridmorrow.models.operation.paper_backtest import PaperResult, Period, run_days
from gridmorrow.models.operation.paper_backtest.baselines import tune_fixed_rule
from support.uncertainty import forecast_site

FIRST_DAY, LAST_DAY = date(2019, 11, 2), date(2019, 11, 4)
HOURS = ["measured_hours", "reserve_sufficed_hours", "reserve_delivered_hours"]
LOAD_KW = 45 + 15 * np.sin(np.arange(24) / 4)


def prepare(extra_kw=0.0, first_day=FIRST_DAY):
    """Forty days, each 8 kW or so off the usual load, which the forecast knows to within 3 kW."""
    random = np.random.default_rng(0)
    forecast = LOAD_KW + random.normal(0, 8, (40, 1))
    actual = forecast + random.normal(0, 3, (40, 24)) + extra_kw
    data, records = forecast_site({"load": (forecast, actual)}, last_day=LAST_DAY)
    return Period.prepare(data, records, Settings(), first_day)


@pytest.fixture(scope="module")
def period():
    return prepare()


def test_perfect_foresight_costs_what_it_planned_across_a_clock_change(period):
    days = run_days(period, "perfect_foresight", 100)
    assert days["measured_hours"].to_list() == [24, 25, 24]
    assert days["unserved_kwh"].sum() == 0
    np.testing.assert_allclose(days["realised_cost"], days["planned_cost"], atol=1e-3)


@pytest.mark.parametrize(
    ("strategy", "spread_kw"), [("forecast", 3), ("fixed_rule", 3), ("no_forecast", 8.5)]
)
def test_each_strategys_reserve_fits_its_own_error(period, strategy, spread_kw):
    inputs = period.inputs(strategy, 95)
    assert inputs.reserve_kw.mean() == pytest.approx(1.645 * spread_kw, rel=0.3)
    assert inputs.down_reserve_kw.mean() == pytest.approx(1.645 * spread_kw, rel=0.3)
    rare, rarer = (period.inputs(strategy, level).reserve_kw.mean() for level in (99.9, 99.99))
    assert rarer > 1.1 * rare


@pytest.mark.parametrize("strategy", ["forecast", "fixed_rule", "no_forecast"])
def test_no_plan_sees_what_follows_its_issue_time(period, strategy):
    extra_kw = np.zeros((40, 24))
    extra_kw[-3, 22:] = extra_kw[-2:] = 70
    calm, stormy = (run_days(p, strategy, 95) for p in (period, prepare(extra_kw)))
    assert stormy["planned_cost"][:2].equals(calm["planned_cost"][:2])
    assert stormy["realised_cost"][1] > calm["realised_cost"][1]


def test_too_few_earlier_days_are_refused():
    with pytest.raises(InputError, match="Start later"):
        prepare(first_day=date(2019, 9, 28))


def test_the_fixed_rule_finds_a_known_quantile():
    random = np.random.default_rng(1)
    drivers = np.column_stack([np.ones(4000), random.uniform(0, 100, (4000, 2))])
    excess = (2 + 0.1 * drivers[:, 1]) * random.uniform(-1, 1, 4000)
    assert tune_fixed_rule(drivers, excess, 90) == pytest.approx([1.6, 0.08, 0], rel=0.1, abs=0.005)


def result_of(*runs):
    names = ["strategy", "confidence_pct", "realised_cost", "unserved_kwh"]
    days = pl.DataFrame(runs, names, orient="row").with_columns(
        day=FIRST_DAY, **dict.fromkeys([*HOURS, "planned_cost"], 1.0)
    )
    return PaperResult(days, ReplaySettings())


def test_baselines_are_replayed_until_they_span_our_unserved_energy():
    result = result_of(
        ("forecast", 95.0, 100.0, 9.0),
        ("fixed_rule", 95.0, 110.0, 0.0),
        ("no_forecast", 95.0, 120.0, 99.0),
        ("perfect_foresight", 100.0, 80.0, 0.0),
    )
    assert result.missing_runs() == [("fixed_rule", 90), ("no_forecast", 99)]
    more = result_of(("fixed_rule", 90.0, 80.0, 99.0), ("no_forecast", 99.0, 125.0, 20.0))
    fixed, blind = result.adding([more.days]).savings().to_dicts()
    assert fixed["equal_unserved_saving_pct"] == pytest.approx(100 * (95 - 100) / 95)
    assert (blind["equal_unserved_saving_pct"], blind["baseline_unserved_kwh"]) == (20, 20)
    assert fixed["above_perfect_pct"] == 25
    assert fixed["above_perfect_with_lost_load_pct"] == 100 * (100 + 10 * 9 - 80) / 80
    assert replace(result, days=pl.DataFrame()).missing_runs()[-1] == ("perfect_foresight", 100)
