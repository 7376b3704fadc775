"""The many-server Markovian queue: Erlang B, C and A, and Engset."""
