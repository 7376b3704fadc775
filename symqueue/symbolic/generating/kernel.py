"""The generating functions of a chain whose rates are constant far up.

Multiply the balance equations from the level L on by z**(n - L), and add them up. The row H(z) of the sums
of the masses there then satisfies H(z) K(z) = b(z), where b is linear in finitely many masses and flows.
H has no pole in the closed unit disc, so at each root of K there a numerator is 0, which fixes them.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import reduce

from symqueue.numerics.markov.chain import State
from symqueue.numerics.markov.reach import Reach
from symqueue.symbolic.algebra.fractions import Fraction, Polynomial
from symqueue.symbolic.generating.algebra import Algebra, NoFormula
from symqueue.symbolic.generating.linear import Elimination, Form, combined, solved, substituted

Functions = dict[Hashable, Fraction]  # by phase: the sum over all levels n of a mass times z**n
_MOST_PHASES, _MOST_LOW_STATES = 16, 60  # empirical


def _common_line(weights: Iterable[Fraction], one: Polynomial) -> Polynomial:
    return reduce(lambda line, weight: line * (weight.bottom / weight.bottom.gcd(line)), weights, one)


class Kernel:
    """Solves x (s - Q) = source on the states of `reach`, where s may be 0.

    The unknowns are the masses of the low states, and the flows into them from far up by steps and by resets.
    """

    def __init__(self, algebra: Algebra, reach: Reach, s: Fraction) -> None:
        if len(reach.moves) > _MOST_PHASES or len(reach.low) > _MOST_LOW_STATES:
            raise NoFormula("the chain is too large for a formula")
        self.algebra, self.reach, self.level = algebra, reach, reach.level
        self._read(s)
        if algebra.name_roots(self._determinant):
            self._read(s)
        steps = {move.target for move in reach.all_moves if move.is_step and move.target}
        landed = {(self.level - k, phase) for step, phase in steps for k in range(1, 1 - step)}
        targets = {move.target for move in reach.all_moves if not move.is_step}
        self._falls, self._resets = (
            [state for state in self.low if state in some] for some in (landed, targets)
        )

    def _read(self, s: Fraction) -> None:
        """The rates, and each H_p in the entries of b."""
        algebra, reach, columns = self.algebra, self.reach, defaultdict[Hashable, list](list)
        self.s = algebra.normal(s)
        self.low = {
            state: [(to, algebra.normal(rate)) for to, rate in reach.chain.moves(*state)]
            for state in reach.low
        }
        self.far = {
            p: [m._replace(leading=algebra.normal(m.leading)) for m in moves]
            for p, moves in reach.moves.items()
        }
        for phase, moves in self.far.items():
            own = {phase: algebra.one}
            columns[phase].append((self.s + sum(move.leading for move in moves), own))
            for move in moves:
                if move.is_step and move.target:
                    columns[move.target[1]].append((-move.leading * algebra.z**move.step, own))
        equations = [combined(*terms, (-1, {("b", phase): algebra.one})) for phase, terms in columns.items()]
        self._inverse = solved(algebra, equations, list(self.far)).solution()
        weights = (weight for row in self._inverse.values() for weight in row.values())
        self._determinant = _common_line(weights, algebra.z.top)

    def _inflows(self) -> dict[State, list[tuple[Fraction, Form]]]:
        inflows: dict[State, list[tuple[Fraction, Form]]] = defaultdict(list)
        for state, moves in self.low.items():
            for target, rate in moves:
                if target is not None:
                    inflows[target].append((rate, {("mass", state): self.algebra.one}))
        return inflows

    def _low_balance(self, source: dict[State, Fraction]) -> Iterator[Form]:
        one, inflows = self.algebra.one, self._inflows()
        for state, moves in self.low.items():
            kinds = (("fall", self._falls), ("reset", self._resets))
            from_above: Form = {(kind, state): one for kind, states in kinds if state in states}
            leaving = (-self.s - sum(rate for _, rate in moves), {("mass", state): one})
            yield combined(leaving, *inflows[state], (1, from_above), (source.get(state, 0), {None: one}))

    def _right_side(self, source: Functions) -> dict[Hashable, Form]:
        """What comes from below, less what falls below, and what the source puts far up."""
        z, one, terms = self.algebra.z, self.algebra.one, defaultdict[Hashable, list](list)
        for (level, phase), flows in self._inflows().items():
            if level >= self.level:
                terms[phase] += [(rate * z ** (level - self.level), form) for rate, form in flows]
        for level, phase in self._falls:
            terms[phase].append((-(z ** (level - self.level)), {("fall", (level, phase)): one}))
        for phase, function in source.items():
            terms[phase].append((function, {None: one}))
        return {("b", phase): combined(*terms[phase]) for phase in self.far}

    def _over_one_line(self, form: Form) -> tuple[Form, list[Fraction], Fraction]:
        """Polynomials, over the product of some factors with their roots in the disc and of the rest.

        A source has its poles outside, and only at 0 can b have one of its own.
        """
        algebra, field = self.algebra, self.algebra.field
        line = _common_line(form.values(), field.one)
        inside, rest = list[Fraction](), field.fraction(line)
        for factor, _ in self._determinant.factor()[1]:
            power = 0
            while factor.degrees()[0] and (rest.top % factor).is_zero():
                rest, power = rest / field.fraction(factor), power + 1
            if power:
                first, second = algebra.halves(factor)
                inside, rest = [*inside, first**power], rest * second**power
        return combined((field.fraction(line), form)), inside, rest

    def _no_poles(self, form: Form) -> Iterator[Form]:
        algebra, (tops, inside, _) = self.algebra, self._over_one_line(form)
        for factor in sorted(inside, key=lambda factor: len(factor.top)):
            left = {key: algebra.rows(algebra.divided(top, factor)[1]) for key, top in tops.items()}
            for k in range(factor.top.degrees()[0]):
                yield {key: rows[k] for key, rows in left.items() if k in rows}

    def _regular(self, form: Form) -> Form:
        """With the poles cancelled that a root in disguise has left."""
        tops, inside, rest = self._over_one_line(form)
        divisor = math.prod(inside, start=self.algebra.one)
        return {key: self.algebra.quotient(top, divisor) / rest for key, top in tops.items()}

    def _totals(self, sums: dict[Hashable, Form], is_law: bool) -> Iterator[Form]:
        """What the resets carry, and the total mass."""
        algebra, one = self.algebra, self.algebra.one
        totals = {p: {key: algebra.at(weight, 1) for key, weight in form.items()} for p, form in sums.items()}
        resets = [(phase, move) for phase, moves in self.far.items() for move in moves if not move.is_step]
        for state in self._resets:
            flows = ((move.leading, totals[phase]) for phase, move in resets if move.target == state)
            yield combined(*flows, (-1, {("reset", state): one}))
        if is_law:
            masses: Form = {("mass", state): one for state in self.low}
            yield combined(*((1, total) for total in totals.values()), (1, masses), (-1, {None: one}))

    def solve(self, source: Functions | None) -> Functions:
        """With no source it is the stationary law."""
        algebra, level, z = self.algebra, self.level, self.algebra.z
        if source is None and len(self.reach.closed_classes) != 1:
            raise NoFormula("the limit depends on the start")
        low, far = dict[State, Fraction](), Functions()
        for phase, given in (source or {}).items():
            function = algebra.normal(given)
            for n, mass in enumerate(algebra.series(function, level)):
                low[n, phase], function = mass, function - mass * z**n
            far[phase] = function / z**level
        kinds = (("fall", self._falls), ("reset", self._resets), ("mass", [*reversed(self.low)]))
        unknowns = Elimination(algebra, [(kind, state) for kind, states in kinds for state in states])
        unknowns.add(self._low_balance(low))
        sides, sums = self._right_side(far), dict[Hashable, Form]()
        # The phases that few others lead to come first, so that their poles are gone before they spread.
        for phase in sorted(self.far, key=lambda phase: len(self._inverse[phase])):
            sides = {key: substituted(side, unknowns.known) for key, side in sides.items()}
            sums[phase] = substituted(self._inverse[phase], sides)
            unknowns.add(self._no_poles(sums[phase]))
        sums = {phase: self._regular(substituted(form, unknowns.known)) for phase, form in sums.items()}
        unknowns.add(self._totals(sums, source is None))
        functions: Functions = defaultdict(lambda: algebra.zero)
        for n, phase in self.low:
            functions[phase] += unknowns.value({("mass", (n, phase)): z**n})
        for phase, form in sums.items():
            functions[phase] += unknowns.value(form) * z**level
        return dict(functions)

    def ending_flow(self, functions: Functions) -> Fraction:
        """The sum of the masses times the rates at which the chain ends."""
        algebra, flow = self.algebra, self.algebra.zero
        for phase, function in functions.items():
            far = sum(move.leading for move in self.far.get(phase, ()) if move.target is None)
            flow += 0 if far == 0 else far * algebra.at(function, 1)
            for n, mass in enumerate(algebra.series(function, self.level)):
                own = sum(rate for target, rate in self.low.get((n, phase), ()) if target is None)
                flow += mass * (own - far)
        return flow
