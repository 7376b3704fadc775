"""What the events of a chain say of it: its states, the conditions on its rates, and its stability."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import combinations, product
from math import prod

import sympy as sp
from flint import fmpq

from symqueue.numerics.core.precision import Declined, job
from symqueue.numerics.markov.drift import loads
from symqueue.numerics.markov.events import Events, Values
from symqueue.numerics.markov.reach import Irregular, Reach
from symqueue.symbolic.algebra.signs import at_least, below, sign_of
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.generating.algebra import Algebra
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.event_processes import EVEN, UNSTABLE
from symqueue.symbolic.markov.event_reading import FarReader, chain_of, in_phase
from symqueue.symbolic.markov.eventually import eventually
from symqueue.symbolic.markov.rules import Rules, variable

EXPLODES = (
    "the chain explodes, and passes every level in a finite time: its rises grow faster than the level, "
    "and their rate over that of its falls is {}, and not below 1"
)
_RISES = (
    "there is no stationary law: in every state, "
    "the rate at which # rises is at least {} times that of its falls"
)
_MOST_REGIONS, _MOST_ENDLESS, _MOST_EXACT = 400, 4, 128  # empirical


class _Signs:
    """The sign of each rate is enough to know the states. One that rests on symbols counts as positive."""

    def number(self, expr: sp.Expr) -> fmpq:
        side = sign_of(expr)
        return fmpq(1 if side is None else side)


def as_text(text: str) -> str:
    """For the message of a `Requirement`."""
    return text.replace("{", "{{").replace("}", "}}")


class Survey:
    """Of a chain that ends where `stops` holds. Symbols or rough rates may leave its `reach` unknown."""

    def __init__(self, rules: Rules, stops: sp.Basic = sp.false) -> None:
        self.rules, self.stops = rules, stops
        self.chain: Events | None = None
        self._is_even = False
        with suppress(Irregular), job():
            self.chain = chain_of(rules, _Signs(), stops)[0]
        self.reach: Reach | None = self.chain.reach if self.chain else None

    @property
    def is_finite(self) -> bool:
        return not self.rules.endless or (self.reach is not None and self.reach.is_finite)

    @property
    def is_small(self) -> bool:
        """Whether it has few enough states to be solved exactly."""
        return self.reach is not None and self.reach.is_finite and len(self.reach.low) <= _MOST_EXACT

    @cached_property
    def rates(self) -> list[sp.Expr]:
        return [event.rate for event in self.rules.events]

    def states(self) -> Iterator[Values]:
        """The low ones, and those of the first two blocks far up."""
        if self.chain and (reach := self.reach):
            far = (
                (reach.level + k * reach.blocks.length + offset, phase)
                for k in (0, 1)
                for offset, phase in reach.places
            )
            yield from (self.chain.values(*state) for state in (*reach.low, *far))

    def idle_events(self) -> list[str]:
        """Those that surely never happen."""
        rules = self.rules
        left = {event.name: event for event in rules.events}
        if self.chain is None or self.reach is None:
            return [name for name, event in left.items() if rules.guard(event) == sp.false or event.rate == 0]
        with job():
            for values in self.states():
                for rule, _, _ in self.chain.happenings(values):
                    left.pop(rule.name, None)
                if not left:
                    break
        return list(left)

    def requirements(self) -> Iterator[Requirement]:
        """That no rate is negative, where symbols leave that open."""
        rules = self.rules
        for k, event in enumerate(rules.events):
            constant, moving = sp.factor_terms(event.rate).as_independent(*rules.variables, as_Add=False)
            message = as_text(f"the event {event.name!r} has a negative rate, ")
            if moving.free_symbols <= set(rules.variables):
                if constant.free_symbols and moving.is_nonnegative:
                    yield Requirement(at_least(constant, sp.S.Zero), message + "{}", (constant,))
                    continue
                if sign_of(constant) is not None:
                    continue
            for rate, where in self._rates_of(k).items() if not event.rate.is_nonnegative else ():
                yield Requirement(at_least(rate, sp.S.Zero), message + "{}, " + as_text(where), (rate,))

    def _rates_of(self, k: int) -> dict[sp.Expr, str]:
        rules, event, found = self.rules, self.rules.events[k], dict[sp.Expr, str]()
        with job():
            for values in self.states() if self.chain else ():
                if any(rule.name == event.name for rule, _, _ in self.chain.happenings(values)):  # type: ignore[union-attr]
                    rate = event.rate.xreplace(rules.at(values)).as_content_primitive()[1]
                    found.setdefault(rate, f"in the state {rules.written(values)}")
        for phase in self.reach.moves if self.reach else ():
            n = variable(rules.endless[0])
            rate = eventually(in_phase(rules, phase, rules.flow(event)), n)[1]
            if rate.has(n) and rate.is_polynomial(n):
                found.setdefault(sp.Poly(rate, n).LC(), "times a power of the level far up")
        return found

    @cached_property
    def loads(self) -> list[tuple[sp.Expr, bool, bool]] | None:
        """For each class of phases: its load, whether its rates are constant, and whether it would explode.

        None if stability is not known.
        """
        if self.is_finite or self.reach is None:
            return [] if self.is_finite else None
        with suppress(Declined), job():
            algebra = Algebra(self.rates, self.rules.variables, sp.true, ())
            reader = FarReader(self.rules, algebra, self.stops)
            found = [
                (
                    sp.oo if load.fall == 0 else tidy((load.rise / load.fall).expression()),
                    load.is_constant,
                    load.explodes,
                )
                for load in loads({phase: reader(phase)[1] for phase in self.reach.moves}, algebra.one)
            ]
            self._is_even = any(rho == 1 and not is_constant for rho, is_constant, _ in found)
            return None if self._is_even else found
        return None

    def stability(self) -> list[Requirement]:
        """What a stationary law needs, as far as that is known."""
        if self.loads is None and self._is_even:
            return [Requirement(sp.false, EVEN, is_stability=True)]
        if self.loads is None:
            return list(_rising_sums(self.rules)) if 1 < len(self.rules.endless) <= _MOST_ENDLESS else []
        return [_load_below_one(rho, EXPLODES if explodes else UNSTABLE) for rho, _, explodes in self.loads]


def regions(rules: Rules, flows: sp.Tuple) -> Iterator[sp.Tuple]:
    """The flows for each way in which the conditions may hold, and perhaps for some in which they cannot."""
    tests = defaultdict(list)
    for test in flows.atoms(sp.Rel):
        shift, form = (test.lhs - test.rhs).as_coeff_Add()
        side = -1 if form.could_extract_minus_sign() else 1
        tests[side * form].append((test, side, shift))
    choices = []
    for form, found in tests.items():
        if not (
            form.is_integer
            and form.free_symbols <= set(rules.variables)
            and all(t[2].is_Integer for t in found)
        ):
            return
        values = {-side * shift + step for _, side, shift in found for step in (-1, 0, 1)}
        choices.append(
            [{test: test.func(side * value + shift, 0) for test, side, shift in found} for value in values]
        )
    for chosen in product(*choices) if prod(map(len, choices)) <= _MOST_REGIONS else ():
        yield flows.xreplace({test: holds for choice in chosen for test, holds in choice.items()})


def _rising_sums(rules: Rules) -> Iterator[Requirement]:
    """A sum of variables that can rise in every state, and never falls in the mean, has no stationary law."""
    capped = (rules.flow(event).rewrite(sp.Piecewise) for event in rules.events)
    cases = set(regions(rules, sp.Tuple(*capped)))
    for count in range(1, len(rules.endless) + 1):
        for chosen in combinations(rules.endless, count):
            steps = [sp.Add(*(event.after[k] - variable(k) for k in chosen)) for event in rules.events]
            if not (cases and all(step.is_Integer for step in steps)):
                continue
            sides = {(_total(steps, flows, 1), _total(steps, flows, -1)) for flows in cases}
            if all(rise != 0 and not (rise + fall).has(*rules.variables) for rise, fall in sides):
                least = sp.Min(*(tidy(rise / fall) for rise, fall in sides if fall != 0), sp.oo)
                total = as_text(" + ".join(rules.ranges[k].name for k in chosen))
                yield _load_below_one(least, _RISES.replace("#", total))


def _total(steps: list[sp.Expr], flows: sp.Tuple, side: int) -> sp.Expr:
    return sp.Add(*(abs(step) * rate for step, rate in zip(steps, flows, strict=True) if step * side > 0))


def _load_below_one(rho: sp.Expr, message: str) -> Requirement:
    return Requirement(sp.false if rho == sp.oo else below(rho, sp.S.One), message, (rho,), is_stability=True)
