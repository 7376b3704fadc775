"""Infinite-server queues, after Rockower (1976) and Ferreira (2003, 2013)."""

from symqueue.queues.infinite.homogeneous import MGInf
from symqueue.queues.infinite.model import MtGInf

__all__ = ["MGInf", "MtGInf"]
