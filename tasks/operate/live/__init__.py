"""Running a site from a warm process: posted readings in, re-plans, instructions out."""
