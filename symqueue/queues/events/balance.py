"""The balance equations of a chain of events, one for each kind of state.

A variable with few values takes each in turn, and the others stay symbols. The flows into and out of such a
state each have a condition, and the states that meet the same conditions are of one kind.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import sympy as sp

from symqueue.numerics.core.precision import algebra_checkpoint, job
from symqueue.numerics.markov.events import Values
from symqueue.queues.events.window import Window
from symqueue.symbolic.markov.event_notation import label, with_labels
from symqueue.symbolic.markov.event_reading import count_of, test_of
from symqueue.symbolic.markov.rules import Rules, Transition, variable
from symqueue.symbolic.printing.equations import Balance, BalanceEquations

_MOST_LISTED = 3  # the largest bound of a variable that takes each value in turn
_ORDERS = {">=": (1, 0), ">": (1, 1), "<=": (-1, 0), "<": (-1, -1)}  # which end of a range, and a shift


class Flow(NamedTuple):
    """It comes from the state `source` if `test` holds, summed over the `ranges`. None is the flow out."""

    test: sp.Basic
    rate: sp.Expr
    source: tuple[sp.Expr, ...] | None
    ranges: tuple = ()


Terms = dict[tuple, sp.Expr]  # the rates, by source and ranges
Limits = dict[sp.Expr, tuple[float, float]]  # the least and the largest value of each linear form


def _pieces(rules: Rules, event: Transition, phase: dict) -> Iterator[tuple[sp.Basic, sp.Expr, tuple]]:
    """The condition, the rate and the new values, for each case of a value such as Max(n - 2, 0)."""
    guard, rate, *after = sp.Tuple(rules.guard(event), event.rate, *event.after).xreplace(phase)
    cases = []
    for value in after if guard != sp.false else ():
        folded = sp.piecewise_fold(value.rewrite(sp.Piecewise))
        cases.append(
            sp.piecewise_exclusive(folded).args if isinstance(folded, sp.Piecewise) else [(value, True)]
        )
    for chosen in product(*cases) if cases else ():
        new = tuple(value for value, _ in chosen)
        gaps = [value - x.xreplace(phase) for x, value in zip(rules.variables, new, strict=True)]
        moves = sp.Or(
            *(
                sp.Ne(x.xreplace(phase), value)
                for x, value, gap in zip(rules.variables, new, gaps, strict=True)
                if gap != 0
            )
        )
        yield sp.And(guard, moves, *(test for _, test in chosen)), rate, new


def _range(k: sp.Symbol, top: sp.Expr, tests: list[sp.Basic]) -> tuple[sp.Expr, sp.Expr]:
    """Of an index, from the tests that bound it by a number. Those leave the list."""
    low, high = sp.S.Zero, top
    for test in sorted(tests, key=lambda test: isinstance(test, sp.Ne)):
        if isinstance(test, sp.Rel) and test.has(k) and (gap := test.lhs - test.rhs).diff(k) in (1, -1):
            turned = test if gap.diff(k) == 1 else test.reversed
            level, relation = k - turned.lhs + turned.rhs, turned.rel_op
            if level.is_Integer and (relation != "!=" or level <= low):
                side, shift = _ORDERS.get(relation, (0, 0) if relation == "==" else (1, 1))
                low, high = (
                    sp.Max(low, level + shift) if side >= 0 else low,
                    high if side > 0 else level + shift if high.free_symbols else sp.Min(high, level + shift),
                )
                tests.remove(test)
    return low, high


def _inflow(rules: Rules, piece: tuple, origin: dict, phase: dict) -> Flow:
    """Into the state with the values `phase`. A step is undone, and any other change is summed over."""
    (guard, rate, new), source, tests, summed = piece, dict(origin), [], list[Any]()
    for x, each, value in zip(rules.variables, rules.ranges, new, strict=True):
        if x not in origin and (value - x).is_Integer:
            source[x] = 2 * x - value
            tests += [
                source[x] >= 0,
                *([] if each.bound == sp.oo or value - x >= 0 else [source[x] <= each.bound]),
            ]
        elif x not in origin:
            source[x] = sp.Dummy(
                "kil"[len(summed) % 3], integer=True, nonnegative=True, dummy_index=len(summed)
            )
            summed.append((source[x], each.bound))
    for x, value in zip(rules.variables, new, strict=True):
        tests.append(sp.Eq(x.xreplace(phase), value.xreplace(source)))
    tests = list(sp.And.make_args(sp.And(guard.xreplace(source), *tests)))
    ranges = [(k, *_range(k, top, tests)) for k, top in summed]
    pinned = {k: low for k, low, high in ranges if low == high}
    inner, outer = sp.sift(
        [t.xreplace(pinned) for t in tests], lambda t: t.has(*(k for k, _ in summed)), binary=True
    )
    is_empty = any((high - low).is_negative for _, low, high in ranges)
    return Flow(
        sp.false if is_empty else sp.And(*outer),
        sp.Piecewise((rate.xreplace(source).xreplace(pinned), sp.And(*inner)), (0, True)),
        tuple(source[x].xreplace(pinned) for x in rules.variables),
        tuple(each for each in ranges if each[0] not in pinned),
    )


@dataclass
class _Kind:
    members: list[Values]
    terms: Terms


class _Kinds:
    """Those of the states in which the listed variables have the values `phase`."""

    def __init__(self, window: Window, phase: dict, members: list[Values], flows: list[Flow]) -> None:
        self.window, self.rules, self.phase, self.members, self.flows = (
            window,
            window.rules,
            phase,
            members,
            flows,
        )
        tests = {t for flow in flows for t in flow.test.atoms(sp.Rel) if window.is_decided(t)}
        kinks = (
            part for flow in flows for part in flow.rate.atoms(sp.Min, sp.Max) if _is_kink(part, self.rules)
        )
        tests |= {
            first < second
            for part in kinks
            for first, second in combinations(part.args, 2)
            if len(self.rules.live) - len(phase) == 1
        }
        self._tests = [test_of(self.rules, test.xreplace(window.sizes)) for test in tests]
        sums = {
            (t.lhs - t.rhs).as_coeff_Add()[1]
            for t in tests
            if len(t.free_symbols & set(self.rules.variables)) > 1
        }
        sums = {-form if form.could_extract_minus_sign() else form for form in sums}
        own = [x for x in self.rules.variables if x not in phase]
        self._forms = {
            form: count_of(self.rules, form) for form in (*own, *sorted(sums, key=sp.default_sort_key))
        }
        self._happens = [test_of(self.rules, window.may_hold(flow.test)) for flow in flows]
        self._sources = [
            [count_of(self.rules, value.xreplace(window.sizes)) for value in flow.source]
            if flow.source and not flow.ranges
            else None
            for flow in flows
        ]

    def _has_source(self, k: int, values: Values) -> bool:
        """Beyond the edge of the window, any state may be reached."""
        if (functions := self._sources[k]) is None or not self._happens[k](values):
            return True
        source = tuple(function(values) for function in functions)
        return source in self.window.states or any(source[j] > self.window.edge for j in self.rules.endless)

    def _terms(self, members: list[Values]) -> Terms:
        terms: Terms = defaultdict(lambda: sp.S.Zero)
        for k, flow in enumerate(self.flows):
            test = self.window.settled(flow.test, members[0])
            if test != sp.false and any(self._has_source(k, values) for values in members):
                terms[flow.source, flow.ranges] += sp.Piecewise(
                    (self._plain(flow.rate, members), test), (0, True)
                )
        return terms

    def _plain(self, rate: sp.Expr, members: list[Values]) -> sp.Expr:
        """With the argument of each `Min` or `Max` in its place that is its value in all these states."""

        def winner(part: sp.Expr) -> sp.Expr:
            value = count_of(self.rules, part)
            arguments = ((arg, count_of(self.rules, arg)) for arg in sp.ordered(part.args))
            return next(
                (arg for arg, own in arguments if all(own(each) == value(each) for each in members)), part
            )

        return rate.replace(lambda part: _is_kink(part, self.rules), winner)

    def limits(self, members: list[Values]) -> Limits:
        return {
            form: (min(map(value, members)), max(map(value, members))) for form, value in self._forms.items()
        }

    def _holds(self, limits: Limits, states: list[Values] | None = None) -> int:
        """The count of the states within them."""
        tests = [(self._forms[form], low, high) for form, (low, high) in limits.items()]
        return sum(
            all(low <= form(values) <= high for form, low, high in tests) for values in states or self.members
        )

    def pins(self, members: list[Values]) -> dict:
        variables = self.rules.variables
        limits = self.limits(members).items()
        return {
            x: self.window.value(variables.index(x), int(low))
            for x, (low, high) in limits
            if low == high and x in variables
        }

    def kinds(self) -> list[_Kind]:
        inner = [
            v
            for v in self.members
            if all(v[k] <= self.window.edge - self.window.horizon for k in self.rules.endless)
        ]
        self.members = inner
        for by_sources in (True, False):
            cells = defaultdict(list)
            for values in self.members:
                sources = (
                    tuple(self._has_source(k, values) for k in range(len(self.flows))) if by_sources else ()
                )
                cells[tuple(test(values) for test in self._tests), sources].append(values)
            if all(self._holds(self.limits(members)) == len(members) for members in cells.values()):
                break
        kinds = [_Kind(members, self._terms(members)) for members in cells.values()]
        while pair := next((pair for pair in permutations(kinds, 2) if self._covers(*pair)), None):
            pair[0].members += pair[1].members
            kinds = [kind for kind in kinds if kind is not pair[1]]
        return sorted(kinds, key=lambda kind: min(kind.members))

    def _covers(self, kind: _Kind, other: _Kind) -> bool:
        """Whether its equation is also that of the other, and the two make one range."""
        algebra_checkpoint()
        pins, both = self.pins(other.members), kind.members + other.members
        if self.pins(kind.members).keys() - pins.keys() or _at(kind.terms, pins) != _at(other.terms, pins):
            return False
        return self._holds(self.limits(both)) == len(both)

    def _needed(self, members: list[Values]) -> Limits:
        """Their limits, without those that are endless, or that follow from the others."""
        rules, window, limits, pins = self.rules, self.window, {}, self.pins(members)
        near = [values for values in members if all(values[k] <= window.horizon for k in rules.endless)]
        nearer = self.limits(near or members)  # an end that moves with the window is none
        for form, (low, high) in self.limits(members).items():
            if form.is_Symbol or len(form.free_symbols - pins.keys()) > 1:
                limits[form] = (
                    low if low == nearer[form][0] else -math.inf,
                    high if high == nearer[form][1] else math.inf,
                )
        if all(form.is_Symbol for form in limits):
            return limits
        sides = (
            [int(self.phase[x])] if x in self.phase else range(window.top(k) + 1)
            for k, x in enumerate(rules.variables)
        )
        box = list(product(*sides))
        count = self._holds(limits, box)
        for form in sorted(limits, key=lambda form: (limits[form][0] == limits[form][1], not form.is_Symbol)):
            for side in (0, 1) if limits[form][0] != limits[form][1] else ():
                wider = (-math.inf, limits[form][1]) if side == 0 else (limits[form][0], math.inf)
                if self._holds(limits | {form: wider}, box) == count and (
                    side or limits[form][0] or not form.is_Symbol
                ):
                    limits[form] = wider
        return limits

    def conditions(self, members: list[Values]) -> Iterator[sp.Basic]:
        pins, variables = self.pins(members), self.rules.variables
        for form, (low, high) in self._needed(members).items():
            left = sp.Add(*(term for term in sp.Add.make_args(form) if not term.could_extract_minus_sign()))
            ends = [(sp.Eq, low)] if low == high else [(sp.Ge, low), (sp.Le, high)]
            for relation, end in ends if form.xreplace(pins).has(*variables) else ():
                if math.isfinite(end):
                    right = (
                        self.window.value(variables.index(form), int(end))
                        if form.is_Symbol
                        else left - form + end
                    )
                    yield relation(left.xreplace(pins), right.xreplace(pins), evaluate=False)


def _is_kink(part: sp.Basic, rules: Rules) -> bool:
    return isinstance(part, sp.Min | sp.Max) and part.free_symbols <= set(rules.variables)


def _at(terms: Terms, pins: dict) -> Terms:
    found: Terms = defaultdict(lambda: sp.S.Zero)
    for (source, ranges), rate in terms.items():
        found[source and tuple(value.xreplace(pins) for value in source), ranges] += rate.xreplace(pins)
    return {key: rate for key, rate in found.items() if rate != 0}


def balance_equations(rules: Rules, symbols: tuple[sp.Symbol, ...]) -> BalanceEquations:
    window, taken = (
        Window(rules),
        {x.name for x in (*symbols, *sp.Tuple(*(e.rate for e in rules.events)).free_symbols)},
    )
    letter = sp.IndexedBase(next(name for name in ("p", "pi", "q", "P", "prob") if name not in taken))
    listed = [
        k
        for k, each in enumerate(rules.ranges)
        if each.labels or (each.bound.is_Integer and each.bound <= _MOST_LISTED)
    ]
    by_phase = defaultdict(list)
    for values in sorted(window.states):
        by_phase[tuple((variable(k), sp.Integer(values[k])) for k in listed)].append(values)
    pieces = [
        (dict(phase), piece)
        for phase in by_phase
        for event in rules.events
        for piece in _pieces(rules, event, dict(phase))
    ]
    names = dict(zip(rules.variables, symbols, strict=True))

    def mass(state: tuple) -> sp.Expr:
        return letter[tuple(label(rules, k, state[k]) for k in rules.live or [0])]

    equations = []
    with job():
        for key in sorted(by_phase, key=lambda key: [value for _, value in key]):
            phase = dict(key)
            flows = [Flow(guard, rate, None) for origin, (guard, rate, _) in pieces if origin == phase]
            flows += [_inflow(rules, piece, origin, phase) for origin, piece in pieces]
            kinds = _Kinds(window, phase, by_phase[key], [flow for flow in flows if flow.test != sp.false])
            for kind in kinds.kinds():
                terms = _at(kind.terms, pins := kinds.pins(kind.members))
                leaving = terms.pop((None, ()), sp.S.Zero) * mass(
                    tuple(x.xreplace(phase | pins) for x in rules.variables)
                )
                coming = sp.Add(
                    *(_summed(rate, mass(source), ranges) for (source, ranges), rate in terms.items())
                )
                sides = (with_labels(rules, side).xreplace(names) for side in (leaving, coming))
                tests = (
                    test.func(*sp.Tuple(*test.args).xreplace(names), evaluate=False)
                    for test in kinds.conditions(kind.members)
                )
                equations.append(Balance(sp.Eq(*sides, evaluate=False), sp.And(*tests)))
    return BalanceEquations(equations)


def _summed(rate: sp.Expr, mass: sp.Expr, ranges: tuple) -> sp.Expr:
    if not ranges:
        return rate * mass
    constant, moving = rate.as_independent(*(k for k, _, _ in ranges), as_Add=False)
    total = sp.Sum(moving * mass, *ranges)
    is_short = all((high - low).is_Integer and high - low < _MOST_LISTED for _, low, high in ranges)
    return constant * (total.doit(deep=False) if is_short else total)
