"""Ways to run a site, each simulated on past days and billed alike."""
