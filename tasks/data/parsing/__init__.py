"""From the bytes of a file to tables, numbers and times."""
