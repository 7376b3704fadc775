"""The M/G/1 queue, after Neuts (1967)."""
