"""Limits and series of results. Each is right, or is not given."""
