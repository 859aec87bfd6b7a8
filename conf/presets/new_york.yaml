# The paper's plant with New York City's load, and wind and PV simulated for New York State, in 2019.
# Set GRIDMORROW_DATA to the folder that holds the providers' files (docs/data.md has its layout):
#   gridmorrow nightly --config new_york --date 2019-11-03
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

operations:
  max_model_age_days: 60 # trying out past days need not wait for a training every two weeks
