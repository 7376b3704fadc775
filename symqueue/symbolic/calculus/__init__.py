"""Integrals, sums, limits and expansions."""
