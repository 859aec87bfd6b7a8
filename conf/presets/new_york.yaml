# The paper's plant with New York City's load, and wind and PV simulated for New York State, in 2019.
# Set GRIDMORROW_DATA to the folder that holds the providers' files (docs/data.md has its layout):
#   gridmorrow nightly --config new_york --day 2019-11-03
# Add --method paper for the paper's own set points and reserve.
format_version: 2
name: new_york
timezone: America/New_York

data:
  sources:
    nyiso: {files: ["${GRIDMORROW_DATA}/nyiso/pal/*.zip"]}
    ninja: {files: ["${GRIDMORROW_DATA}/ninja/new_york/*_2019.csv.gz"]}
  # The zone peaks near 11 GW, which becomes 130 kW.
  load: {source: nyiso, series: N.Y.C., scale: {from_kw: 11000000, to_kw: 130}}
  wind: {source: ninja, series: wind, scale: {from_kw: 1650, to_kw: 40}, capacity_kw: 40}
  # The file's plant has 12,500 kW and loses 81.6 %, which leaves 2,300 kW.
  pv: {source: ninja, series: pv, scale: {from_kw: 2300, to_kw: 40}, capacity_kw: 40}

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
