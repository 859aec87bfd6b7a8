"""The mixed-integer program of Li, Wang and Yang (2022), eq. 16-33, widened to any site.

Each unit is a Pyomo block that offers `supply`, `reserve` and `down_reserve` by step, and `cost`.
Power is in kW, as the mean of a step; energy is in kWh, and cost in the site's currency.
"""
