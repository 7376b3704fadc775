"""Our nodes, exact input and evaluation: the one bridge from expressions to numbers."""

# Importing these registers how integrals and sums compile.
from symqueue.symbolic.calculus import (
    integrals,  # noqa: F401
    sums,  # noqa: F401
)
