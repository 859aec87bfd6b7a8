# A business with PV in Aargau (AEW Energie's site B). The battery and the tariff are assumed.
# Set GRIDMORROW_DATA to the folder that holds the data (docs/data.md has its layout):
#   gridmorrow nightly --config aew_b --day 2019-10-27
format_version: 2
name: aew_b
timezone: Europe/Zurich
step_minutes: 15
currency: CHF

data:
  sources:
    meter:
      files: ["${GRIDMORROW_DATA}/sites/aew/B.csv.gz"]
      timezone: Europe/Zurich
      stamp: end
  load: {source: meter, series: overall_consumption_calc}
  pv: {source: meter, series: generation}

site:
  batteries:
    - {name: battery, max_kwh: 100, max_charge_kw: 50, max_discharge_kw: 50,
       charge_efficiency: 0.95, discharge_efficiency: 0.95}
  grid:
    import_limit_kw: 250
    export_limit_kw: 250
    tariff_per_kwh: [0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.15, 0.21, 0.21, 0.21, 0.21, 0.21,
                     0.21, 0.21, 0.21, 0.21, 0.21, 0.21, 0.21, 0.21, 0.15, 0.15, 0.15, 0.15]
    weekend_tariff_per_kwh: 0.15
    export_per_kwh: 0.06
    demand_charge_per_kw: 8
