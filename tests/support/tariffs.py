"""An invented tariff in the layout of OpenEI's Utility Rate Database."""

_SUMMER_AFTERNOONS = [
    [int(5 <= month <= 8 and 12 <= h < 18) for h in range(24)] for month in range(12)
]
_NEVER = [[0] * 24 for _ in range(12)]

URDB = {
    "name": "Invented",
    "energyratestructure": [
        [{"rate": 0.08, "adj": 0.02, "unit": "kWh"}],
        [{"rate": 0.3, "unit": "kWh"}],
    ],
    "energyweekdayschedule": _SUMMER_AFTERNOONS,
    "energyweekendschedule": _NEVER,
    "flatdemandstructure": [[{"rate": 5}], [{"rate": 7}]],
    "flatdemandmonths": [0] * 6 + [1] * 6,
    "demandratestructure": [[{"rate": 0}], [{"rate": 12}]],
    "demandweekdayschedule": _SUMMER_AFTERNOONS,
    "demandweekendschedule": _NEVER,
    "fixedchargefirstmeter": 40,
    "fixedchargeunits": "$/month",
}
