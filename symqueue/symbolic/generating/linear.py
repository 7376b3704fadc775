"""Linear equations over an `Algebra`."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.generating.algebra import Algebra, NoFormula

Form = dict[Any, Fraction]  # a linear form in some unknowns; the key None has its constant


def combined(*terms: tuple[Any, Form]) -> Form:
    """The sum of some forms, each times its factor."""
    total: Form = {}
    for factor, form in terms:
        for unknown, weight in form.items():
            total[unknown] = total[unknown] + weight * factor if unknown in total else weight * factor
    return {unknown: weight for unknown, weight in total.items() if weight != 0}


def substituted(form: Form, known: dict[Any, Form]) -> Form:
    kept = {key: weight for key, weight in form.items() if key not in known}
    return combined((1, kept), *((weight, known[key]) for key, weight in form.items() if key in known))


class Elimination:
    """It takes equations, each of which says that a form is 0, until they fix the `unknowns`.

    Any others follow from those, since the chain's own solution satisfies them all.
    """

    def __init__(self, algebra: Algebra, unknowns: Sequence[Hashable]) -> None:
        self.algebra, self.unknowns, self.known = algebra, unknowns, dict[Hashable, Form]()

    def add(self, equations: Iterable[Form]) -> None:
        algebra = self.algebra
        for equation in equations:
            if len(self.known) == len(self.unknowns) and not algebra.is_overdetermined:
                break
            algebra_checkpoint()
            form = substituted(equation, self.known)
            sizes = {key: len(form[key].top) + len(form[key].bottom) for key in self.unknowns if key in form}
            chosen = next(
                (k for k in sorted(sizes, key=sizes.__getitem__) if algebra.is_surely_not_zero(form[k])), None
            )
            if chosen is not None:
                value = {chosen: combined((-1 / form.pop(chosen), form))}
                self.known = {key: substituted(other, value) for key, other in self.known.items()} | value
            elif form and algebra.is_overdetermined:
                raise NoFormula("the formula would need several roots of one polynomial")

    def solution(self) -> dict[Hashable, Form]:
        if len(self.known) < len(self.unknowns):
            raise NoFormula("the equations have several solutions")
        return self.known

    def value(self, form: Form) -> Fraction:
        return substituted(form, self.solution()).get(None, self.algebra.zero)


def solved(algebra: Algebra, equations: Iterable[Form], unknowns: Sequence[Hashable]) -> Elimination:
    elimination = Elimination(algebra, unknowns)
    elimination.add(equations)
    return elimination
