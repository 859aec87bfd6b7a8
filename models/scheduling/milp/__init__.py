"""The mixed-integer program of Li, Wang and Yang (2022), eq. 16-33, widened to any site.

Each unit is a Pyomo block that offers `supply`, `reserve` and `down_reserve` by hour, and `cost`.
Power is in kW, energy in kWh and cost in dollars; every step is one hour.
"""
