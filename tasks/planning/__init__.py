"""The steps of a night, from the registered models to the published plan."""
