"""A plan: its table, its bill, its shortfalls, its words and its check."""
