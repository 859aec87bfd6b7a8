# `gridmorrow demo`: the paper's plant on SimBench's profiles for 2016, with small training budgets.
name: demo
timezone: Europe/Berlin

data:
  sources:
    simbench: {files: [../demo/profiles.parquet]}
  load: {source: simbench, series: load, scale: {from_kw: 100, to_kw: 140}}
  wind: {source: simbench, series: wind, capacity_kw: 30}
  pv: {source: simbench, series: pv, capacity_kw: 70}

forecast:
  models: [seasonal_naive, ridge, lightgbm, per_autorl, ensemble]
per_autorl: {trials: 3, updates: 800, max_width: 16}
