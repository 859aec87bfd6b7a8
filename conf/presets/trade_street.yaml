# A warehouse with PV at UC San Diego (Silwal et al.). The battery and the tariff are assumed.
# Set GRIDMORROW_DATA to the folder that holds the data (docs/data.md has its layout):
#   gridmorrow nightly --config trade_street --day 2018-03-14
format_version: 2
name: trade_street
timezone: America/Los_Angeles
step_minutes: 15

data:
  sources: # every file calls its column RealPower, so each is a source of its own
    net_meter: &meter
      files: ["${GRIDMORROW_DATA}/sites/ucsd/TradeStreetTotal.csv.gz"]
      timezone: America/Los_Angeles
      unit: kW
      first_day: 2017-02-01
    pv: {<<: *meter, files: ["${GRIDMORROW_DATA}/sites/ucsd/TradeStreetPV.csv.gz"]}
    battery: {<<: *meter, files: ["${GRIDMORROW_DATA}/sites/ucsd/TradeStreetBattery.csv.gz"]}
  load: {source: net_meter, plus: [{source: pv}], minus: [{source: battery}]}
  pv: {source: pv}

site:
  batteries:
    - {name: battery, max_kwh: 400, max_charge_kw: 200, max_discharge_kw: 200,
       charge_efficiency: 0.95, discharge_efficiency: 0.95}
  grid:
    import_limit_kw: 1000
    export_limit_kw: 1000
    tariff_per_kwh: [0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12, 0.12,
                     0.12, 0.12, 0.12, 0.12, 0.3, 0.3, 0.3, 0.3, 0.3, 0.12, 0.12, 0.12]
    weekend_tariff_per_kwh: 0.12
    export_per_kwh: 0.04
    demand_charge_per_kw: 20
