"""A new site's settings, from its own files."""
