"""Providers' files and services, and users' own files."""
