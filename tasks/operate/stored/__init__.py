"""The plans that were published: their folders, the one in force, and how their days went."""
