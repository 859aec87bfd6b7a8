# A farm and three homes near Trondheim, with a turbine, PV, a battery and hydrogen (TrønderEnergi).
# Set GRIDMORROW_DATA to the folder that holds the data (docs/data.md has its layout):
#   gridmorrow nightly --config rye --day 2021-02-10
format_version: 2
name: rye
timezone: Europe/Oslo
currency: NOK

data:
  sources:
    rye:
      files: ["${GRIDMORROW_DATA}/sites/rye/*.csv.gz"]
      timezone: UTC
      unit: none # of the weather's other columns
      units:
        consumption: kWh
        wind_production: kWh
        pv_production: kWh
        spot_market_price: NOK/kWh
        temp: degC
        global_rad_w: W/m2 # headed as W
        wind_speed_50m_ms: m/s
        direct_rad_w: W/m2
        diffuse_rad_w: W/m2
        clear_sky_rad_w: W/m2
  load: {source: rye, series: consumption}
  wind: {source: rye, series: wind_production, capacity_kw: 225}
  pv: {source: rye, series: pv_production, capacity_kw: 86.4}
  price: {source: rye, series: spot_market_price, published_hour: 13}
  weather: # meant as a forecast, but without issue times, so results are labelled as observed
    temperature: {source: rye, series: temp, observed_as_forecast: true}
    irradiance: {source: rye, series: global_rad, observed_as_forecast: true}
    wind_speed: {source: rye, series: wind_speed_50m_ms, observed_as_forecast: true}
    more:
      - source: rye
        series: [wind_speed_10m_ms, wind_speed_100m_ms, wind_dir_50m_d, direct_rad, diffuse_rad,
                 clear_sky_rad, total_cloud_cover_p, relative_humidity_2m_p, precip_1h_mm]
        observed_as_forecast: true
    latitude: 63.413
    longitude: 10.113

site:
  batteries:
    - {name: battery, max_kwh: 500, max_charge_kw: 400, max_discharge_kw: 400,
       charge_efficiency: 0.85, discharge_efficiency: 1}
    - {name: hydrogen, max_kwh: 1670, max_charge_kw: 55, max_discharge_kw: 100,
       charge_efficiency: 0.325, discharge_efficiency: 1}
  grid: {import_limit_kw: 1000, import_fee_per_kwh: 0.05, demand_charge_per_kw: 49}
