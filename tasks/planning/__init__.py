"""The steps of a nightly run, from the registered models to the published plan."""
