"""A chain that a user states by its events."""
