"""Series in time: the grid of steps, what was known when, units and quality."""
