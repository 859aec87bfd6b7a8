"""The planners, and what they share. docs/planning.md has the method."""
