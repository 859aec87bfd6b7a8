"""Running a site by its plans, today or on past days."""
