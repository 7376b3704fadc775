"""A transform of the user's own: its unknown constants, its tests, and its dominant singularity."""
