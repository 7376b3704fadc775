"""The `Law` interface with its fallbacks, and one short file for each family."""

# Importing these registers the constructors that `Law` offers.
from symqueue.laws import custom, stats  # noqa: F401
