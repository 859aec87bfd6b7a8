"""The controller, and a plant that follows it against a given net load."""
