"""What the grid charges and pays."""
