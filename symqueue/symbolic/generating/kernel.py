"""The generating functions of a chain whose rates are constant far up.

Multiply the balance equations from the level L on by z**(n - L), and add them up. The row H(z) of the sums
of the masses there then satisfies H(z) K(z) = b(z), where b is linear in finitely many masses and flows. H has
no pole in the closed unit disc, so at each root of K there a numerator vanishes, which fixes those unknowns.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cached_property
from itertools import chain

from symqueue.numerics.markov.chain import State
from symqueue.numerics.markov.reach import Reach
from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.generating.algebra import Algebra, Form, NoFormula, combined

Functions = dict[Hashable, Fraction]  # by phase: the sum over all levels n of a mass times z**n
_MOST_PHASES, _MOST_LOW_STATES = 16, 60  # empirical


class Kernel:
    """Solves x (s - Q) = source on the states of `reach`, where s may be 0."""

    def __init__(self, algebra: Algebra, reach: Reach, s: Fraction) -> None:
        if len(reach.moves) > _MOST_PHASES or len(reach.low) > _MOST_LOW_STATES:
            raise NoFormula("the chain is too large for a formula")
        self.algebra, self.reach, self.s, self.level = algebra, reach, s, reach.level
        self.low = {state: list(reach.chain.moves(*state)) for state in reach.low}

    @cached_property
    def _inverse(self) -> dict[Hashable, Form]:
        """Each H_p, in the entries of b."""
        algebra, columns = self.algebra, defaultdict[Hashable, list](list)
        for phase, moves in self.reach.moves.items():
            columns[phase].append((self.s + sum(move.leading for move in moves), {phase: algebra.one}))
            for move in moves:
                if move.is_step and move.target:
                    columns[move.target[1]].append(
                        (-move.leading * algebra.z**move.step, {phase: algebra.one})
                    )
        equations = [combined(*terms, (-1, {("b", phase): algebra.one})) for phase, terms in columns.items()]
        return algebra.solved(equations, list(self.reach.moves))

    @cached_property
    def _falls(self) -> list[State]:
        """The low states that a step from far up leads to."""
        steps = {move.target for move in self.reach.all_moves if move.is_step and move.target}
        landed = {(self.level - k, phase) for step, phase in steps for k in range(1, 1 - step)}
        return [state for state in self.low if state in landed]

    @cached_property
    def _resets(self) -> list[State]:
        targets = {move.target for move in self.reach.all_moves if not move.is_step}
        return [state for state in self.low if state in targets]

    def _inflows(self) -> dict[State, list[tuple[Fraction, Form]]]:
        inflows = defaultdict(list)
        for state, moves in self.low.items():
            for target, rate in moves:
                if target is not None:
                    inflows[target].append((rate, {("mass", state): self.algebra.one}))
        return inflows

    def _low_balance(self, source: dict[State, Fraction]) -> Iterator[Form]:
        one, inflows = self.algebra.one, self._inflows()
        for state, moves in self.low.items():
            from_above = {
                (kind, state): one
                for kind, states in (("fall", self._falls), ("reset", self._resets))
                if state in states
            }
            leaving = (-self.s - sum(rate for _, rate in moves), {("mass", state): one})
            yield combined(leaving, *inflows[state], (1, from_above), (source.get(state, 0), {None: one}))

    def _right_side(self, source: Functions) -> dict[Hashable, Form]:
        """What comes from below, less what falls below, and what the source puts far up."""
        z, one, terms = self.algebra.z, self.algebra.one, defaultdict[Hashable, list](list)
        for (level, phase), flows in self._inflows().items():
            terms[phase] += [
                (rate * z ** (level - self.level), form) for rate, form in flows if level >= self.level
            ]
        for level, phase in self._falls:
            terms[phase].append((-(z ** (level - self.level)), {("fall", (level, phase)): one}))
        for phase, function in source.items():
            terms[phase].append((function, {None: one}))
        return {("b", phase): combined(*terms[phase]) for phase in self.reach.moves}

    def _over_one_line(
        self, phase: Hashable, sides: dict[Hashable, Form]
    ) -> tuple[Form, list[Fraction], Fraction]:
        """H_p as a form of polynomials over a product: of the factors with roots in the disc, and the rest."""
        algebra, field = self.algebra, self.algebra.field
        form, own = algebra.substituted(self._inverse[phase], sides), algebra.z.top
        for weight in self._inverse[phase].values():
            own *= weight.bottom / weight.bottom.gcd(own)
        common = field.one
        for weight in form.values():
            common *= weight.bottom / weight.bottom.gcd(common)
        inside, rest = [], field.fraction(common)
        for factor, count in own.factor()[1]:
            power = 0
            # A source has its poles outside, and only at 0 can b have one of its own.
            while (
                factor.degrees()[0]
                and (power < count or factor == algebra.z.top)
                and (rest.top % factor).is_zero()
            ):
                rest, power = rest / field.fraction(factor), power + 1
            if power:
                first, second = algebra.halves(factor)
                inside, rest = [*inside, first**power], rest * second**power
        return combined((field.fraction(common), form)), inside, rest

    def solve(self, source: Functions | None) -> Functions:
        """With no source it is the stationary law."""
        algebra, level, z = self.algebra, self.level, self.algebra.z
        if source is None and len(self.reach.closed_classes) != 1:
            raise NoFormula("the limit depends on the start")
        heads = {phase: algebra.series(function, level) for phase, function in (source or {}).items()}
        low = {(n, phase): mass for phase, masses in heads.items() for n, mass in enumerate(masses)}
        far = {
            phase: (function - sum(mass * z**n for n, mass in enumerate(heads[phase]))) / z**level
            for phase, function in (source or {}).items()
            if phase in self.reach.moves
        }
        sides = self._right_side(far)
        parts = {phase: self._over_one_line(phase, sides) for phase in self.reach.moves}
        regular: dict[Hashable, Form] = {}

        def no_poles() -> Iterator[Form]:
            pairs = [(form, factor) for form, inside, _ in parts.values() for factor in inside]
            for form, factor in sorted(
                pairs, key=lambda pair: len(pair[1].top) if pair[1].top.degrees()[0] else 0
            ):
                left = {key: algebra.rows(algebra.divided(weight, factor)[1]) for key, weight in form.items()}
                for k in range(factor.top.degrees()[0]):
                    yield {key: rows[k] for key, rows in left.items() if k in rows}

        for phase, (form, inside, rest) in parts.items():
            divisor = math.prod(inside, start=algebra.one)
            regular[phase] = {key: algebra.quotient(weight, divisor) / rest for key, weight in form.items()}

        def total(phase: Hashable) -> Form:
            return {key: algebra.at(weight, 1) for key, weight in regular[phase].items()}

        def totals() -> Iterator[Form]:
            for state in self._resets:
                moves = ((phase, move) for phase, found in self.reach.moves.items() for move in found)
                flows = (
                    (move.leading, total(phase))
                    for phase, move in moves
                    if not move.is_step and move.target == state
                )
                yield combined(*flows, (-1, {("reset", state): algebra.one}))
            if source is None:
                masses = {("mass", state): algebra.one for state in self.low}
                yield combined(
                    *((1, total(phase)) for phase in regular), (1, masses), (-1, {None: algebra.one})
                )

        kinds = (("fall", self._falls), ("reset", self._resets), ("mass", list(reversed(self.low))))
        unknowns = [(kind, state) for kind, states in kinds for state in states]
        known = algebra.solved(chain(self._low_balance(low), no_poles(), totals()), unknowns)
        functions: Functions = defaultdict(lambda: algebra.zero)
        for n, phase in self.low:
            functions[phase] += known["mass", (n, phase)].get(None, algebra.zero) * z**n
        for phase, form in regular.items():
            functions[phase] += algebra.substituted(form, known).get(None, algebra.zero) * z**level
        return {phase: algebra.shortened(function) for phase, function in functions.items()}

    def ending_flow(self, functions: Functions) -> Fraction:
        """The sum of the masses times the rates at which the chain ends."""
        algebra, flow = self.algebra, self.algebra.zero
        for phase, function in functions.items():
            far = sum(move.leading for move in self.reach.moves.get(phase, ()) if move.target is None)
            flow += 0 if far == 0 else far * algebra.at(function, 1)
            for n, mass in enumerate(algebra.series(function, self.level)):
                flow += mass * (
                    sum(rate for target, rate in self.low.get((n, phase), ()) if target is None) - far
                )
        return flow
