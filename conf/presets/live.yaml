# The paper's plant on Long Island, planned for the real tomorrow without any key:
#   gridmorrow nightly --config live
# The load follows NYISO's Long Island zone; wind and PV are worked out from Open-Meteo's weather.
# Open-Meteo is free for non-commercial use only: docs/providers.md has each provider's terms.
# Add --method paper for the paper's own set points and reserve.
format_version: 2
name: live
timezone: America/New_York

data:
  sources:
    nyiso: {provider: nyiso, feed: load}
    nyiso_forecast: {provider: nyiso, feed: load_forecast}
    weather: {provider: open_meteo, latitude: 40.87, longitude: -72.85}
  load:
    source: nyiso
    series: LONGIL
    scale: {from_kw: 5500000, to_kw: 130} # the zone peaks near 5.5 GW, which becomes 130 kW
    operator_forecast: {source: nyiso_forecast}
  wind: {source: weather, capacity_kw: 40, turbine: {hub_height_m: 40}}
  pv: {source: weather, capacity_kw: 40, panels: {tilt_deg: 30, azimuth_deg: 180}}
  weather: # Weather data by Open-Meteo.com, CC BY 4.0
    temperature: {source: weather}
    irradiance: {source: weather}
    wind_speed: {source: weather}

site: # the islanded test system of Li, Wang and Yang (2022)
  generators:
    - &small
      {name: MT1, min_kw: 5, max_kw: 30, fuel_per_kwh: 0.35, running_per_hour: 1.2, start_cost: 1.6,
       reserve_per_kw: 0.04}
    - {<<: *small, name: MT2}
    - {name: MT3, min_kw: 10, max_kw: 65, fuel_per_kwh: 0.26, running_per_hour: 1.0, start_cost: 3.5,
       reserve_per_kw: 0.04}
  batteries:
    - {name: battery, min_kwh: 32, max_kwh: 160, max_charge_kw: 40, max_discharge_kw: 40}
  interruptible_pct: 10
