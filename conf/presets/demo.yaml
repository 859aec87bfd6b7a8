# `gridmorrow demo`: the paper's plant on SimBench's profiles for 2016, with small training budgets.
format_version: 2
name: demo
timezone: Europe/Berlin
step_minutes: 15

data:
  sources:
    simbench: {files: [../demo/profiles.parquet]}
  load: {source: simbench, series: load}
  wind: {source: simbench, series: wind, capacity_kw: 30}
  pv: {source: simbench, series: pv, capacity_kw: 70}

forecast:
  models: [seasonal_naive, ridge, lightgbm, per_autorl, ensemble]
per_autorl: {trials: 2, updates: 400, max_width: 16}

site: # the paper's plant, placed on the buses of the feeder below
  generators:
    - &small
      {name: MT1, bus: 3, min_kw: 5, max_kw: 30, fuel_per_kwh: 0.35, running_per_hour: 1.2,
       start_cost: 1.6}
    - {<<: *small, name: MT2, bus: 4}
    - {name: MT3, bus: 2, min_kw: 10, max_kw: 65, fuel_per_kwh: 0.26, running_per_hour: 1.0,
       start_cost: 3.5}
  batteries:
    - {name: battery, bus: 5, min_kwh: 32, max_kwh: 160, max_charge_kw: 40, max_discharge_kw: 40}
  interruptible_pct: 10
schedule: {gap_pct: 1}

sampling:
  network: four_loads_with_branches_out # 400 V, with 120 kW of load
  offline_days: 21
  online_days: 7
  episodes: 30
  rl_episodes: 60
  gru_steps: 50
  gp_hours: 120
  budget: 1/3
  curve_budgets: [1/3, 1/2, 2/3]

demand_response:
  models: [static_linear, linear_0, linear_3, fnn_3, calendar]
  # The paper's customers at nine times its prices, which is what a kWh costs this plant.
  simulation: {price_range_per_kwh: [0.18, 0.45], full_response_per_kwh: 1.8}
  training_steps: 500
  trial_days: 7
  propose_prices: true
