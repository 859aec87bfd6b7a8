"""The public home of `read_files`."""
