"""The plant's constraints as a mixed-integer program. docs/scheduling.md prints each of them.

They are eq. 16-27 of Li, Wang and Yang (2022), widened to any site and to several scenarios.
Generators are committed, and flexible loads run, alike on all scenarios.

Each kind of unit has a file, in which `add_...` states its constraints and `load_...` gives them a
problem's figures and returns its costs. A figure is a variable that is fixed, so that one program
can solve problem after problem. Power is in kW, as the mean of a step, and energy in kWh.
"""
