"""Our nodes, exact input and evaluation: the one bridge from expressions to numbers."""

# SymPy loads these at its first sum or power. Here, a process that forks workers pays for them once.
import sympy.assumptions.wrapper
import sympy.sets.setexpr
import sympy.tensor.tensor  # noqa: F401

# Importing these registers how integrals, limits, derivatives and sums compile.
from symqueue.symbolic.calculus import (
    integrals,  # noqa: F401
    local,  # noqa: F401
    sums,  # noqa: F401
)
from symqueue.symbolic.inputs import namesakes  # noqa: F401 (a warning from SymPy's subs)
from symqueue.symbolic.limits import hooks  # noqa: F401 (this one, how SymPy takes a limit of a result)
from symqueue.symbolic.proofs import inverses, majorants, roots, transforms  # noqa: F401 (and these, how a proof does)
