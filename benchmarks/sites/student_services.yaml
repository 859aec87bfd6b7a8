# A building at UC San Diego (Silwal et al.). The matrix gives it a battery and a tariff.
format_version: 2
name: student_services
timezone: America/Los_Angeles
step_minutes: 15
data:
  sources:
    meter:
      files: ["${GRIDMORROW_DATA}/sites/ucsd/StudentServices.csv.gz"]
      timezone: America/Los_Angeles
      unit: kW
      first_day: 2018-06-01
  load: {source: meter, series: RealPower}
