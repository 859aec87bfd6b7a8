"""How customers answer prices, and which prices to ask.

After Xu, Sun, Nikovski, Kitamura and Mori, "Learning Dynamical Demand Response Model in Real-Time
Pricing Program". Prices are for a kWh, and consumption in kW throughout.
"""
