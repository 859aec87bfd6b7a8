"""The planners, and what they share. docs/operation.md has the method."""
