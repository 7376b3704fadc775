"""Integrals, sums, limits and Taylor coefficients."""
