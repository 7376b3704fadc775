"""The steps from a model to each of its results."""
