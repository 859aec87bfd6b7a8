# The paper's plant with PJM's metered load, wind and solar for 2025.
# Set GRIDMORROW_DATA to the folder that holds the providers' files (docs/data.md has its layout):
#   gridmorrow nightly --config pjm --day 2025-11-02
# Add --method paper for the paper's own set points and reserve.
format_version: 2
name: pjm
timezone: America/New_York

data:
  sources:
    pjm:
      files:
        - ${GRIDMORROW_DATA}/pjm/dataminer/rto_2025/hrl_load_metered.csv
        - ${GRIDMORROW_DATA}/pjm/dataminer/rto_2025/wind_gen.csv.gz
        - ${GRIDMORROW_DATA}/pjm/dataminer/rto_2025/solar_gen.csv.gz
  # Round sizes for the region: 160 GW of peak load, 11 GW of wind and 14 GW of solar.
  load: {source: pjm, series: RTO, scale: {from_kw: 160000000, to_kw: 130}}
  wind: {source: pjm, series: RTO, scale: {from_kw: 11000000, to_kw: 40}, capacity_kw: 40}
  pv: {source: pjm, series: RTO, scale: {from_kw: 14000000, to_kw: 40}, capacity_kw: 40}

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
