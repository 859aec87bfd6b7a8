from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from gridmorrow.conf.errors import InputError
from gridmorrow.conf.reading import ReadOptions
from gridmorrow.tasks.data.reading import read_dataset
from gridmorrow.tasks.data.weather import with_weather_files

START = datetime(2024, 1, 1, tzinfo=UTC)
TIMES = [START + timedelta(hours=n) for n in range(48)]
HOURS = np.array([time.replace(tzinfo=None) for time in TIMES], "datetime64[us]")
POWER, VALUES = np.random.default_rng(0).random((2, 48)).round(3)


@pytest.fixture
def weather_of(tmp_path):
    def read(columns):
        pl.DataFrame({"time": TIMES, "wind_kw": POWER}).write_csv(tmp_path / "power.csv")
        pl.DataFrame(columns).write_csv(tmp_path / "weather.csv")
        target = read_dataset([tmp_path / "power.csv"]).target()
        target = with_weather_files(target, [tmp_path / "weather.csv"], ReadOptions(), "UTC")
        return {line.name: line for line in target.weather}

    return read


def test_every_column_under_open_meteo_s_names_is_used(weather_of):
    names = ["wind_direction_100m (°)", "wind_speed_10m (km/h)", "wind_speed_100m (km/h)"]
    names += ["cloud_cover (%)", "snowfall (cm)", "dew_point_2m (°C)", "boundary_layer (m)"]
    lines = weather_of({"time": TIMES} | {name: VALUES * n for n, name in enumerate(names, 1)})
    assert {name: line.unit for name, line in lines.items()} == {
        "wind_speed_m_per_s": "m/s",
        "wind_speed_10m": "m/s",
        "wind_direction_100m": "deg",
        "cloud_cover": "%",
        "snowfall": "cm",
        "dew_point_2m": "degC",
        "boundary_layer": "m",
    }
    np.testing.assert_allclose(lines["wind_speed_m_per_s"].truth(HOURS), 3 * VALUES / 3.6)
    np.testing.assert_allclose(lines["snowfall"].truth(HOURS[:-1]), 5 * VALUES[1:])


@pytest.mark.parametrize(("lead", "per_hour"), [("lead_hours", 1), ("horizon (min)", 60)])
def test_an_issue_time_and_a_lead_give_vintages(weather_of, lead, per_hour):
    issues = [START] * 24 + [START + timedelta(hours=12)] * 24
    leads = per_hour * np.tile(np.arange(1, 25), 2)
    cloud = weather_of({"init_time": issues, lead: leads, "cloud": VALUES})["cloud"]
    assert not cloud.is_observed_stand_in
    assert cloud.as_of(HOURS[[20, 20, 30]], HOURS[[11, 12, 11]]).tolist() == pytest.approx(
        [VALUES[19], VALUES[24 + 7], np.nan], nan_ok=True
    )


def test_the_series_itself_is_no_weather(weather_of, caplog):
    assert list(weather_of({"time": TIMES, "targetvar": POWER / 7, "cloud": VALUES})) == ["cloud"]
    assert "targetvar is the series to forecast" in caplog.text
    with pytest.raises(InputError, match="hold no weather"):
        weather_of({"time": TIMES, "wind_kw": POWER})
