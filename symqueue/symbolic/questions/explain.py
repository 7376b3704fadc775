"""How a value was found, and whether it is proven."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.numerics.core.precision import LIMITS, recording
from symqueue.pickles import stored_as
from symqueue.symbolic.evaluation.enclosure import enclose
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import exact_formula
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.printing.forms import Statement, words
from symqueue.symbolic.printing.statements import InWords

_FORMULA = "ball arithmetic on the formula"
_PROOF_SECONDS = 20  # a cap on the search for a proof, once there is a value


@stored_as("Explanation")
@dataclass(frozen=True)
class Explanation(InWords):
    """The outcome of `explain`.

    If it is not `proven`, `estimates` are the routes whose error is estimated.
    """

    value: sp.Expr
    digits: int
    routes: tuple[str, ...]
    proven: bool
    estimates: tuple[str, ...] = ()

    def sentences(self) -> str:
        """What an author can say of the value."""
        found = f"Found by {_listed(self.routes)}. Its {self.digits} digits are"
        if self.proven:
            return f"{found} proven: every error is bounded in ball arithmetic."
        which = "each of these" if self.estimates == self.routes else _listed(self.estimates)
        return (
            f"{found} checked, and not proven: the error of {which} is estimated, by comparing two results."
        )

    def __repr__(self) -> str:
        return f"{self.value}\n{self.sentences()}"

    def to_statement(self) -> Statement:
        return [(self.value,), *words(f". {self.sentences()}")]


def _listed(names: tuple[str, ...]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"


def explain(expr: Any, digits: int = 15, subs: Mapping[Any, Any] | None = None) -> Explanation:
    """The `value` of an expression, the named `routes` that gave it, and whether it is `proven`.

    If the quickest routes only estimate their error, up to 20 s more are spent on a proof as by `enclose`.

    >>> import symqueue as sq
    >>> found = sq.explain(sq.MG1(0.5, sq.Gamma(2.5, 2.5)).waiting_time().cdf(1), 10)
    >>> found.value, found.proven, found.routes
    (0.7439867129, True, ('Euler summation on a Bromwich line with bounds in a sector',))
    """
    digits = digit_count(digits)
    expr, limits = exact_formula(expr, digits, is_proof=True), LIMITS.get()
    with recording() as taken:
        value = evaluate(expr, digits, subs)
    estimates = tuple(route for route, is_proven in taken.items() if not is_proven)
    if estimates:
        token = LIMITS.set(replace(limits, seconds=min(limits.seconds, _PROOF_SECONDS)))
        try:
            with suppress(SymqueueError), recording() as proven:
                interval = enclose(expr, digits + 2, subs)
                return Explanation(evaluate(interval.inf, digits), digits, tuple(proven) or (_FORMULA,), True)
        finally:
            LIMITS.reset(token)
    return Explanation(value, digits, tuple(taken) or (_FORMULA,), not estimates, estimates)
