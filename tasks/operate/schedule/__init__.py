"""The input and output of the `schedule` command."""
