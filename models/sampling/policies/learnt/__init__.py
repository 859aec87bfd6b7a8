"""`rl`: a policy network that learns from what each of its reads was worth."""
