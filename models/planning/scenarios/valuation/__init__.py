"""What stored energy and a lower peak are worth."""
