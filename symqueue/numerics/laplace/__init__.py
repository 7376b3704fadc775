"""Numerical Laplace transforms and their inversion."""
