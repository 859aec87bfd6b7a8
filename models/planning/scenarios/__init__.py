"""The default planner: from scenarios of net load and prices to instructions."""
