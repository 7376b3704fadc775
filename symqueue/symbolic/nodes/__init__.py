"""SymPy nodes for what has no closed form."""
