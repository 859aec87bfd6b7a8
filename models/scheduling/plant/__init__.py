"""What the settings allow and ask of the plant in given steps, for every kind of plan."""
