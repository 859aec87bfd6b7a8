"""Input and output of the power flow and the meter sampler."""
