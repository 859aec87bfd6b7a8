import numpy as np
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.tasks.data.quality_report import assess_quality
from gridmorrow.tasks.data.site_series import load_site_series
from gridmorrow.tasks.data.site_targets import load_site_data
from support.provider_files import HOUR, utc
from support.stores import ingest, site

START = utc("2024-01-02T00:00")
LOAD = {"source": "own", "series": "load"}


@pytest.fixture
def make_site(tmp_path):
    header = "time_utc,load_mw,plan_mw,Temperature (°F),price (€/MWh),ghi (W/m²)\n"
    rows = (f"{START + n * HOUR:%F %R},{2 + n % 7},3,50,80,0\n" for n in range(48) if n != 40)
    (tmp_path / "own.csv").write_text(header + "".join(rows), encoding="utf-8")

    def make(delay_hours=0, **data):
        own = {"files": [str(tmp_path / "own.csv")], "delay_hours": delay_hours}
        sources = {"own": own, "gone": {"files": [str(tmp_path / "gone.csv")]}}
        workspace = site(tmp_path, sources, "Europe/Berlin", **{"load": LOAD} | data)
        ingest(workspace)
        return workspace

    return make


def first_row(timeline):
    return pytest.approx(timeline.frame["value"][0]), timeline.frame["known_at_utc"][0]


def test_series_are_scaled_converted_and_dated(make_site):
    forecast = {"source": "own", "series": "plan", "published_hour": 9}
    price = {"exchange_rate": 1.5, "adder_per_kwh": 0.05, "published_hour": 13}
    workspace = make_site(
        delay_hours=6,
        load=LOAD | {"scale": {"from_kw": 1000, "to_kw": 10}, "operator_forecast": forecast},
        weather={"temperature": {"source": "own"}},
        price={"source": "own", **price},
    )
    data = load_site_data(workspace)
    (load,) = data.targets.values()
    assert first_row(load.history) == (20, START + 7 * HOUR)
    assert first_row(load.operator_forecast) == (30, utc("2024-01-01T08:00"))
    assert first_row(load.weather[0]) == (10, START + 7 * HOUR)
    assert first_row(data.price_per_kwh) == (0.17, utc("2024-01-01T12:00"))


def test_observed_weather_passes_for_a_forecast_only_on_request_and_says_so(make_site):
    workspace = make_site(weather={"temperature": {"source": "own", "observed_as_forecast": True}})
    (weather,) = load_site_data(workspace).targets["load"].weather
    assert weather.is_observed_stand_in
    assert first_row(weather) == (10, utc("2023-12-31T23:00"))
    findings = assess_quality(load_site_series(workspace).checked, workspace.settings, START)
    assert "standing in for a forecast" in findings.warnings[-1]


def test_a_forecast_file_with_issue_times_keeps_its_vintages(tmp_path):
    rows = [f"2024-01-0{d} 06:00Z,2024-01-05 0{n}:00Z,{d}" for d in (3, 4) for n in (0, 1)]
    (tmp_path / "f.csv").write_text("\n".join(["issued_at,time,wind_kw", *rows]))
    sources = {name: {"files": [str(tmp_path / f"{name}.csv")]} for name in ("f", "gone")}
    workspace = site(
        tmp_path, sources, wind={"source": "gone", "operator_forecast": {"source": "f"}}
    )
    ingest(workspace)
    forecast = load_site_series(workspace).timeline("wind.operator_forecast")
    moments = np.array(["2024-01-04T05:00", "2024-01-04T06:00"], "datetime64[us]")
    assert forecast.as_of(np.datetime64("2024-01-05T01:00", "us"), moments).tolist() == [3, 4]


def test_a_covariate_without_data_is_left_out(make_site):
    data = load_site_data(make_site(weather={"temperature": {"source": "gone"}}))
    assert data.targets["load"].weather == ()


MISFITS = {
    "no data": ({"pv": {"source": "gone"}}, "data.pv: nothing is stored for the source gone"),
    "which series": ({"load": {"source": "own"}}, "data.load: There are several series"),
    "not power": ({"pv": {"source": "own", "series": "ghi"}}, "data.pv: ghi is in W/m2"),
    "not weather": ({"weather": {"wind_speed": LOAD}}, "wind_speed must be in m/s"),
    "currency": ({"price": {"source": "own"}}, "Set currency, or exchange_rate"),
    "undated": ({"price": {"source": "own", "exchange_rate": 1}}, "Set published_hour"),
    "load as its own forecast": (
        {"load": LOAD | {"operator_forecast": {"source": "own", "published_hour": 9}}},
        "already the site's load",
    ),
    "load as PV": ({"pv": {"source": "own", "series": "load"}}, "already the site's load"),
}


@pytest.mark.parametrize(("data", "message"), MISFITS.values(), ids=MISFITS)
def test_a_series_that_does_not_fit_is_refused_by_its_setting(make_site, data, message):
    with pytest.raises(InputError, match=message):
        load_site_data(make_site(**data))


@pytest.mark.parametrize(
    ("hours", "delay_hours", "warnings"),
    [
        (30, 0, []),
        (48, 0, ["load was missing in 1 of the last 168 hours."]),
        (300, 0, ["load is stale: the source own ends at 2024-01-04 00:00."]),
        (300, 240, []),
    ],
    ids=["before the gap", "after the gap", "stale", "as late as usual"],
)
def test_quality_warns_of_what_bears_on_tonight(make_site, hours, delay_hours, warnings):
    workspace = make_site(delay_hours)
    series = load_site_series(workspace).checked
    assert assess_quality(series, workspace.settings, START + hours * HOUR).warnings == warnings
