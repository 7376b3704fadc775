"""The moments of a chain whose generator takes polynomials to polynomials of no higher degree.

That is so if the rates are linear in the endless variables, and 0 wherever a range forbids the event. The
means m of the monomials in each phase then satisfy m' = A m, which is closed.
"""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.generating.algebra import Algebra, NoFormula, S
from symqueue.symbolic.generating.linear import Form, combined, solved, substituted
from symqueue.symbolic.markov.eventually import eventually
from symqueue.symbolic.markov.rules import Rules, variable

Phase = tuple[int, ...]  # the values of all variables, with 0 for the endless ones
Moment = tuple[tuple[int, ...], Phase]  # the powers of the endless variables, in one phase
_MOST_PHASES, _MOST_MOMENTS, _MOST_LEVELS = 12, 60, 12  # empirical
_OPEN = "the equations of the moments are not closed"


class Moments:
    def __init__(self, algebra: Algebra, rules: Rules) -> None:
        self.algebra, self.rules = algebra, rules
        self.endless = [variable(k) for k in rules.endless]
        if not all(each.start.is_Integer or each.bound == sp.oo for each in rules.ranges):
            raise NoFormula(_OPEN)
        self.first = tuple(0 if each.bound == sp.oo else int(each.start) for each in rules.ranges)
        self.moves: dict[Phase, list[tuple[sp.Expr, dict, Phase]]] = {}
        waiting = [self.first]
        for phase in waiting:
            if phase not in self.moves:
                self.moves[phase] = list(self._moves(phase))
                waiting += [target for _, _, target in self.moves[phase]]
            if len(self.moves) > _MOST_PHASES:
                raise NoFormula(_OPEN)
        self._drift = cache(self._new_drift)

    def _within(self, phase: Phase, part: sp.Basic) -> sp.Basic:
        return part.xreplace({x: value for x, value in self.rules.at(phase).items() if x not in self.endless})

    def _moves(self, phase: Phase) -> Iterator[tuple[sp.Expr, dict, Phase]]:
        for event in self.rules.events:
            guard, rate, *after = self._within(
                phase, sp.Tuple(self.rules.guard(event), event.rate, *event.after)
            )
            if guard == sp.false or rate == 0:
                continue
            changes = {x: after[k] for k, x in zip(self.rules.endless, self.endless, strict=True)}
            target = [0 if k in self.rules.endless else value for k, value in enumerate(after)]
            is_plain = all(part.is_polynomial(*self.endless) for part in (rate, *changes.values()))
            if not (
                is_plain and all(sp.S(value).is_Integer for value in target) and self._is_idle(guard, rate)
            ):
                raise NoFormula(_OPEN)
            yield rate, changes, tuple(map(int, target))

    def _is_idle(self, guard: sp.Basic, rate: sp.Expr) -> bool:
        """Whether the rate is 0 wherever the guard fails."""
        for part in sp.And.make_args(guard) if guard != sp.true else ():
            if len(part.free_symbols) != 1 or (n := next(iter(part.free_symbols))) not in self.endless:
                return False
            level, holds = eventually(part, n)
            points = [{n: sp.Integer(k)} for k in range(min(level, _MOST_LEVELS + 1))]
            failing = (point for point in points if part.xreplace(point) != sp.true)
            if (
                holds != sp.true
                or level > _MOST_LEVELS
                or any(rate.xreplace(point).expand() != 0 for point in failing)
            ):
                return False
        return True

    def _form(self, polynomial: sp.Expr, phase: Phase) -> Form:
        terms = sp.Poly(polynomial, *self.endless).terms()
        return {(powers, phase): self.algebra.number(factor) for powers, factor in terms if factor != 0}

    def _new_drift(self, moment: Moment) -> Form:
        """The derivative of its mean."""
        (powers, own), terms = moment, []
        monomial = sp.Mul(*(x**k for x, k in zip(self.endless, powers, strict=True)))
        for phase, moves in self.moves.items():
            algebra_checkpoint()
            gains = (rate * monomial.xreplace(changes) for rate, changes, target in moves if target == own)
            losses = (rate * monomial for rate, _, _ in moves if phase == own)
            terms.append((1, self._form(sp.Add(*gains) - sp.Add(*losses), phase)))
        drift = combined(*terms)
        if any(sum(other) > sum(powers) for other, _ in drift):
            raise NoFormula(_OPEN)
        return drift

    def _asked(self, expr: sp.Expr) -> tuple[Form, list[Moment]]:
        """Its mean in moments, and all the moments that those depend on, the lowest first."""
        parts = {phase: self._within(phase, expr) for phase in self.moves}
        if not all(part.is_polynomial(*self.endless) for part in parts.values()):
            raise NoFormula("the function is no polynomial")
        form = combined(*((1, self._form(part, phase)) for phase, part in parts.items()))
        needed: list = [*form]
        for moment in needed:
            needed += [other for other in self._drift(moment) if other not in needed]
            if len(needed) > _MOST_MOMENTS:
                raise NoFormula("there are too many moments")
        return form, sorted(needed, key=lambda moment: sum(moment[0]))

    def transform(self, expr: sp.Expr) -> Fraction:
        """Of its mean, in time: (s - A) m = m(0)."""
        algebra, (form, needed) = self.algebra, self._asked(expr)
        starts = [self.rules.ranges[k].start for k in self.rules.endless]

        def equation(moment: Moment) -> Form:
            first = sp.Mul(*(x**k for x, k in zip(starts, moment[0], strict=True))) * int(
                moment[1] == self.first
            )
            return combined(
                (1, self._drift(moment)),
                (-1, {moment: algebra.number(S)}),
                (1, {None: algebra.number(first)}),
            )

        return solved(algebra, map(equation, needed), needed).value(form)

    def limit(self, expr: sp.Expr) -> tuple[Fraction, list[Fraction]]:
        """Its stationary mean, and what must be positive for the moments to settle there.

        Among moments of one degree, A has no negative entry off its diagonal. So it is stable just if all
        pivots of -A are positive.
        """
        algebra, (form, needed) = self.algebra, self._asked(expr)
        chances = [((0,) * len(self.endless), phase) for phase in self.moves]
        higher = [moment for moment in needed if any(moment[0])]
        total = combined((1, dict.fromkeys(chances, algebra.one)), (-1, {None: algebra.one}))
        known = solved(
            algebra, [total, *map(self._drift, chances), *map(self._drift, higher)], [*chances, *higher]
        )
        rows = {
            m: {key: entry for key, entry in self._drift(m).items() if sum(key[0]) == sum(m[0])}
            for m in higher
        }
        pivots = []
        for moment in higher:
            row = rows.pop(moment)
            pivots.append(-row.pop(moment, algebra.zero))
            value = {moment: combined((1 / pivots[-1], row))}
            rows = {other: substituted(entries, value) for other, entries in rows.items()}
        return known.value(form), pivots
