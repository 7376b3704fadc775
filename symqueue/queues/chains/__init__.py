"""Queues and other models that are Markov chains, on the one engine."""
