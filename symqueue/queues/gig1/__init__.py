"""The single-server queue with stage laws, after Bertsimas and Nakazato (1989)."""

from symqueue.queues.gig1.model import GIG1

__all__ = ["GIG1"]
