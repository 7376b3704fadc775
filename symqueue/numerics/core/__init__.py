"""Balls, series, special functions and the precision loop."""
