"""Exact numbers, and checks on arguments."""
