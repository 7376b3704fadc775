"""Markov chains in ball arithmetic."""
