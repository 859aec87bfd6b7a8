# A home in Trondheim (Pérez-Piñeiro et al.). The matrix gives it a battery and a tariff.
format_version: 2
name: trondheim
timezone: Etc/GMT-1 # the file has 24 rows on every day
data:
  sources:
    meter:
      files: ["${GRIDMORROW_DATA}/sites/trondheim_home/loads.csv.gz"]
      timezone: Etc/GMT-1
      first_day: 2021-01-01
  load: {source: meter}
forecast: {holiday_country: "NO"}
