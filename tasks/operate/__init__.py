"""Operating a site: the loop with its files and records, for a night, live or on past days."""
