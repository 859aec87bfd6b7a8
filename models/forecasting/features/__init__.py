"""What forecasters read, each value as it was known at its issue time."""
