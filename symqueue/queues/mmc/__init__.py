"""The many-server Markovian queue: Erlang B, C and A."""

from symqueue.queues.mmc.model import MMc

__all__ = ["MMc"]
