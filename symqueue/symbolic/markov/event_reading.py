"""From the formulas of some events to the functions of a state that the engine runs."""

import math
from collections.abc import Callable, Hashable, Iterator
from operator import eq, ge, gt, itemgetter, le, lt, mul, ne
from typing import Any

import sympy as sp
from flint import acb, arb, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Value, is_exact_zero
from symqueue.numerics.core.precision import LIMITS, working_bits
from symqueue.numerics.markov.chain import State, TooManyStates
from symqueue.numerics.markov.events import Events, Rule, Slip, Values
from symqueue.numerics.markov.reach import FarMove, Irregular
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.compiler.program import Program, condition
from symqueue.symbolic.markov.eventually import eventually, final_sign
from symqueue.symbolic.markov.reader import Numbers
from symqueue.symbolic.markov.rules import Rules, Transition, variable

_RELATIONS = {"==": eq, "!=": ne, "<": lt, "<=": le, ">": gt, ">=": ge}
_BITS = 256  # with which a condition on irrational numbers is decided
_FARTHEST_KINK = 2000  # a cap on the first cut, where only the numbers in the events tell of their kinks


class Undecided(Irregular):
    """A symbol stands where only a number can say which states there are."""

    def __init__(self, part: sp.Basic) -> None:
        names = ", ".join(sorted(x.name for x in part.free_symbols if not x.is_Dummy))
        super().__init__(f"the states of the chain depend on {names or part}; put in numbers")


def _of_state(rules: Rules, part: sp.Basic, compute: Callable[[Values], Any]) -> Callable[[Values], Any]:
    """Most formulas hold one variable, so they are worked out once for each of its values."""
    used = [k for k, x in enumerate(rules.variables) if part.has(x)]
    key_of, known = itemgetter(*used) if used else lambda _: None, dict[Any, Any]()

    def remembered(values: Values) -> Any:
        if (key := key_of(values)) not in known:
            known[key] = compute(values)
        return known[key]

    return remembered


def test_of(rules: Rules, test: sp.Basic) -> Callable[[Values], bool]:
    if isinstance(test, sp.And | sp.Or):
        parts, join = [test_of(rules, part) for part in test.args], all if isinstance(test, sp.And) else any
        return _of_state(rules, test, lambda values: join(part(values) for part in parts))
    gap = (test.lhs - test.rhs).as_coefficients_dict() if isinstance(test, sp.Rel) else {}
    is_linear = gap.keys() <= {sp.S.One, *rules.variables} and all(c.is_Integer for c in gap.values())
    if gap and is_linear:  # by far the commonest
        weights, shift = [int(gap.get(x, 0)) for x in rules.variables], int(gap.get(sp.S.One, 0))
        compare = _RELATIONS[test.rel_op]
        return lambda values: compare(sum(map(mul, weights, values)), -shift)
    is_plain = test.free_symbols <= set(rules.variables)
    holds = condition(test, rules.variables) if is_plain else None

    def decided(values: Values) -> bool:
        with working_bits(_BITS):
            answer = holds(*map(fmpq, values)) if holds else None
        answer = test.xreplace(rules.at(values)) if answer is None else answer
        if answer not in (True, False):
            raise Undecided(test)
        return bool(answer)

    return _of_state(rules, test, decided)


def _exact_values(rules: Rules, expr: sp.Expr) -> Callable[[Values], fmpq | sp.Expr]:
    program = Program(expr, rules.variables) if expr.free_symbols <= set(rules.variables) else None

    def value(values: Values) -> fmpq | sp.Expr:
        try:
            found = program(*map(fmpq, values)) if program else None
        except (ArithmeticError, ParameterError):
            found = None
        found = found if isinstance(found, fmpq) else expr.xreplace(rules.at(values))
        return fmpq(found.p, found.q) if isinstance(found, sp.Rational) else found

    return value


def count_of(rules: Rules, expr: sp.Expr) -> Callable[[Values], Any]:
    """Its value is an int if it is whole."""
    exact = _exact_values(rules, expr)

    def value(values: Values) -> Any:
        found = exact(values)
        if isinstance(found, fmpq):
            return int(found) if found.q == 1 else found
        if found.free_symbols:
            raise Undecided(expr)
        if not found.is_real:
            raise Slip("has a new value that is undefined")
        return found

    return _of_state(rules, expr, value)


def number_of(rules: Rules, expr: sp.Expr, numbers: Numbers) -> Callable[[Values], Value]:
    constant, moving = expr.as_independent(*rules.variables, as_Add=False)
    exact, factor = _exact_values(rules, moving), numbers.number(constant)

    def value(values: Values) -> Value:
        found = exact(values)
        if isinstance(found, fmpq):
            return factor * found if found else 0
        if found.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            raise Slip("has a rate that is undefined")
        return numbers.number(constant * found)

    return _of_state(rules, expr, value)


def _rate_of(rules: Rules, expr: sp.Expr, numbers: Numbers) -> Callable[[Values], Value | None]:
    number = number_of(rules, expr, numbers)

    def rate(values: Values) -> Value | None:
        value = number(values)
        if isinstance(value, acb) or (isinstance(value, fmpq | arb) and value < 0):
            raise Slip(f"has a negative rate, {expr.xreplace(rules.at(values))},")
        return None if is_exact_zero(value) else value

    return _of_state(rules, expr, rate)


def whole_number(expr: sp.Expr) -> int:
    if expr.free_symbols:
        raise Undecided(expr)
    if not (expr.is_Integer and expr >= 0):
        raise ParameterError(f"a bound or a start of a variable must be a whole number, got {expr}")
    return int(expr)


def in_phase(rules: Rules, phase: Any, part: Any) -> Any:
    """With the values of this phase for all variables but the endless one."""
    point = rules.at(phase)
    del point[variable(rules.endless[0])]
    return part.xreplace(point)


def _rate_far_up(rate: sp.Expr, n: sp.Symbol, level: int) -> tuple[int, int, sp.Expr, int | None]:
    """The level from which it keeps one sign, that sign, and its leading term if it is rational.

    A line whose sign rests on symbols is taken to be positive, as the conditions of the chain then say.
    """
    constant, moving = sp.factor_terms(rate).as_independent(n, as_Add=False)
    if moving == 1:
        return level, sign_of(constant) or 1, constant, 0
    if not moving.is_rational_function(n):
        side = sign_of(moving.xreplace({n: level + sp.Dummy(positive=True)}))
        if side is None:
            raise Irregular(f"cannot tell the sign of the rate {rate} far up")
        return level + 1, side * (sign_of(constant) or 1), sp.S.One, None
    top, bottom = (sp.Poly(part, n) for part in moving.as_numer_denom())
    leading, degree = constant * top.LC() / bottom.LC(), top.degree() - bottom.degree()
    signs = sign_of(leading), sign_of(rate.xreplace({n: sp.Integer(level)}))
    if (top.degree(), bottom.degree()) == (1, 0) and None in signs and -1 not in signs:
        return level + (signs[1] == 0), 1, leading, degree
    side, level = final_sign(moving, n, level)
    return level, side * (sign_of(constant) or 1), leading, degree


class FarReader:
    """The moves of each phase far up, from the formulas of the events."""

    def __init__(self, rules: Rules, numbers: Numbers, stops: sp.Basic) -> None:
        self.rules, self.numbers, self.stops = rules, numbers, stops

    def __call__(self, phase: Any) -> tuple[int, list[FarMove]]:
        found = [self._move(event, phase) for event in self.rules.events]
        return max([0, *(level for level, _ in found)]), [move for _, move in found if move]

    def _move(self, event: Transition, phase: Values) -> tuple[int, FarMove | None]:
        rules, own = self.rules, self.rules.endless[0]
        n = variable(own)
        first, happens = eventually(in_phase(rules, phase, rules.guard(event)), n)
        if happens not in (sp.true, sp.false):
            raise Undecided(happens)
        if not happens:
            return first, None
        ends = self.stops.xreplace(rules.at(event.after))
        level, (rate, ends, *after) = eventually(
            in_phase(rules, phase, sp.Tuple(event.rate, ends, *event.after)), n
        )
        level = max(level, first)
        if rate == 0 or (rate.is_number and sign_of(rate) == 0):
            return level, None
        level, side, leading, degree = _rate_far_up(rate, n, level)
        is_step = after[own].has(n)
        reached, after[own] = after[own] - n * int(is_step), sp.S.Zero
        is_regular = side == 1 and all(value.is_Integer for value in (reached, *after))
        if not is_regular or ends not in (sp.true, sp.false):
            raise Irregular(
                f"far up, the event {event.name!r} is no step or reset at a positive rate", level + 2
            )
        number = self.numbers.number
        is_line = degree in (0, 1) and rate.is_polynomial(n)
        line = (number(rate.xreplace({n: sp.S.Zero})), number(leading) if degree else 0) if is_line else None
        target = None if ends else (int(reached), tuple(map(int, after)))
        if is_exact_zero(number(leading)) or (is_step and target == (0, phase)):
            return level, None
        return level, FarMove(target, is_step and not ends, number(leading), degree, line)


def numbers_in(rules: Rules, stops: sp.Basic) -> Iterator[int]:
    """Those in conditions and in kinks, near which the events may change."""
    parts = sp.Tuple(stops, *(sp.Tuple(event.rate, event.when, *event.after) for event in rules.events))
    for part in parts.atoms(sp.Rel, sp.Min, sp.Max, sp.Abs, sp.Heaviside, sp.KroneckerDelta, sp.Mod):
        yield from (int(abs(number)) + 1 for number in part.atoms(sp.Rational))
    yield from (int(value) for event in rules.events for value in event.after if value.is_Integer)


def _surely_reached(rules: Rules) -> int:
    """A count of states: those in which the variables vary that steps with no condition can fill at will."""
    filled = set[int]()
    for _ in rules.ranges:
        for event in rules.events:
            steps = {k: value - variable(k) for k, value in event.changes}
            falls = [k for k, step in steps.items() if step == -1]
            rises = [k for k, step in steps.items() if step == 1]
            rate = event.rate.xreplace({variable(k): variable(k) + 1 for k in falls})
            is_free = event.when == sp.true and rate.is_positive and len(steps) == len(falls) + len(rises)
            if is_free and len(rises) == 1 and filled.issuperset(falls) and rules.ranges[rises[0]].bound != 0:
                filled.add(rises[0])
    return math.prod(int(rules.ranges[k].bound - rules.ranges[k].start) + 1 for k in filled)


def _too_many(count: str) -> ParameterError:
    return ParameterError(
        f"the chain has {count} states, past the limit of {LIMITS.get().states:,}; "
        "raise it with `with symqueue.limits(states=...):`"
    )


def chain_of(rules: Rules, numbers: Numbers, stops: sp.Basic = sp.false) -> tuple[Events, State]:
    """The chain, surveyed, and its first state. It ends on a move to where `stops` holds."""
    bounds = [None if each.bound == sp.oo else whole_number(each.bound) for each in rules.ranges]
    compiled = [
        Rule(
            event.name,
            None if event.when == sp.true else test_of(rules, event.when),
            [(k, count_of(rules, value), bounds[k]) for k, value in event.changes],
            _rate_of(rules, event.rate, numbers),
        )
        for event in rules.events
    ]
    ends = None if stops == sp.false else test_of(rules, stops)
    chain = Events(compiled, rules.endless, ends, FarReader(rules, numbers, stops), rules.written)
    start = chain.state([whole_number(each.start) for each in rules.ranges])
    chain.last_kink = min(max([0, *numbers_in(rules, stops)]), _FARTHEST_KINK) if rules.endless else 0
    most = math.prod(math.inf if bound is None else bound + 1 for bound in bounds)
    if (
        math.inf > most > LIMITS.get().states
        and ends is None
        and (count := _surely_reached(rules)) > LIMITS.get().states
    ):
        raise _too_many(f"{count:,}" if count == most else f"from {count:,} to {most:,}")
    try:
        chain.survey([start])
    except TooManyStates:
        if most < math.inf:
            raise _too_many(f"up to {most:,}") from None
    return chain, start


def by_level(chain: Events, function: Callable[[Values], Any]) -> Callable[[int, Hashable], Any]:
    return lambda level, phase: function(chain.values(level, phase))
