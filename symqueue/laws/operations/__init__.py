"""Distributions made of others. Each derives all that is known of it from its parts."""
