"""Laplace transforms, their inverses, and the routes to an inverse."""
