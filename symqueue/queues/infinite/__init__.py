"""Infinite-server queues, after Rockower (1976) and Ferreira (2003, 2013)."""
