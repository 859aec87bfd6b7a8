"""What each provider's columns mean. A layout returns None for a table that is not its own."""
