"""Our nodes, exact input and evaluation: the one bridge from expressions to numbers."""

# Importing these registers how integrals and sums compile.
from symqueue.symbolic import integrals, sums  # noqa: F401
