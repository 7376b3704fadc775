"""Nodes whose value comes from a Markov chain."""
