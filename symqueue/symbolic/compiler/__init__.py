"""From SymPy expressions to operations on balls."""
