"""Which meters to read in each hour."""
