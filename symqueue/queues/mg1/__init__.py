"""The M/G/1 queue, after Neuts (1967)."""

from symqueue.queues.mg1.model import MG1

__all__ = ["MG1"]
