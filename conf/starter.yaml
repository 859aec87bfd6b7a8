# One site's settings. docs/settings.md lists every key; a misspelt one is refused.
# As it stands this plans the example meter beside it:  gridmorrow nightly --day 2016-12-14
format_version: 2 # the site has only what is listed here
name: my_site
timezone: Europe/Berlin # the site's days and hours
step_minutes: 15 # 15, 30 or 60: best the interval of the billing meter
currency: EUR # all prices and costs are in this money
issue_hour: 22 # a plan uses what was known at this hour of the day before

data:
  sources:
    # Your files, folders or patterns. `gridmorrow read FILE` shows how a file is understood, and
    # names the option to add here (timezone, unit, stamp, ...) where it is ambiguous.
    meters: {files: [example_meter.csv]}
  load: {source: meters, series: load}
  # Delete what the site does not have.
  wind: {source: meters, series: wind, capacity_kw: 30}
  pv: {source: meters, series: pv, capacity_kw: 70}

site:
  generators:
    - name: diesel
      min_kw: 10
      max_kw: 65
      fuel_per_kwh: 0.26
      running_per_hour: 1.0
      start_cost: 3.5
      min_up_hours: 2
    - {name: standby, min_kw: 5, max_kw: 40, fuel_per_kwh: 0.35, start_cost: 1.6}
  batteries:
    - name: battery
      min_kwh: 32
      max_kwh: 160
      max_charge_kw: 40
      max_discharge_kw: 40
  # Without `grid` the site is islanded. See docs/tariffs.md and docs/plant.md for more.
  # grid: {import_limit_kw: 50, export_limit_kw: 20, tariff_per_kwh: 0.22, export_per_kwh: 0.06}

schedule:
  confidence_pct: 95 # the higher, the rarer a new peak or a standby start

operations:
  max_model_age_days: 14 # `nightly` trains first when the last training is older
  # notification_block: slack-webhook/operators # told of a failed or degraded night
