# A home in Sydney (Ausgrid's customer 12), as in Pierre Haessig's solar home benchmark.
# Set GRIDMORROW_DATA to the folder that holds the data (docs/data.md has its layout):
#   gridmorrow nightly --config solarhome --day 2011-12-10
format_version: 2
name: solarhome
timezone: Etc/GMT-10 # UTC+10: the file has 48 rows on every day
step_minutes: 30
currency: EUR

data:
  sources:
    home:
      files: ["${GRIDMORROW_DATA}/sites/solarhome/data_2011-2012.csv.gz"]
      timezone: Etc/GMT-10
      unit: kW
  load: {source: home, series: GC}
  pv: {source: home, series: GG, scale: {from_kw: 1.04, to_kw: 4}, capacity_kw: 4}

forecast: {holiday_country: AU, holiday_subdivision: NSW}

site:
  batteries: # the benchmark limits no power, so these limits never bind
    - {name: battery, max_kwh: 8, max_charge_kw: 16, max_discharge_kw: 16,
       charge_efficiency: 1, discharge_efficiency: 1}
  grid:
    import_limit_kw: 3
    tariff_per_kwh: [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2,
                     0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2, 0.2]
