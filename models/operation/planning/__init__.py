"""From paths of net load and prices to instructions. docs/operation.md has the method."""
