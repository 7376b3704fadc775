"""Checking the very equations that a step displays.

Each term takes its value from the object that computes it, and the two sides are then compared by algebra, or
else at seeded points. In a step that rests on the model, the terms take their values from a witness instead:
a concrete case of the model, solved by another method.
"""

import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice, product
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.comparisons import Comparison, Finding
from symqueue.derivations.document.lines import Line, Term
from symqueue.derivations.document.prose import Name
from symqueue.derivations.telling.proofs import is_identity
from symqueue.errors import AccuracyError, SymqueueError
from symqueue.symbolic.calculus.closed_forms import closed_integral
from symqueue.symbolic.calculus.trials import StandIn, Trial, erlang_stand_in
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.nodes.abstract import abstract_moment
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.textbook.glossary import Glossary, face
from symqueue.symbolic.textbook.taylor import taylor_terms

_DRAWS, _CASES, _STATES = 600, 2, 2  # the draws for a case; the cases, and the states in each, that are tried
_HIGHEST_MOMENT = 12
_MOST_TERMS = 3000  # of a sum over a witness's states
_REAL_POINTS = (sp.Rational(2, 7), sp.Rational(4, 5))  # each suits an s, a t, a z and a probability


class Meaning(NamedTuple):
    """`value(source, *arguments)` of a term. Unless it `is_modelled`, the source plays no part in it."""

    value: Callable[..., Any]
    is_modelled: bool
    known: dict


class Witness(NamedTuple):
    """A `source` for the terms in a concrete case, and the relative error that its method allows."""

    source: Any
    error: float = 1e-10
    floor: float = 0  # the absolute error


def _batch_stand_in() -> StandIn:
    x = sp.Dummy("x", nonnegative=True)
    cdf = sp.Lambda(x, sp.Piecewise((0, x < 1), (sp.S.Half, x < 2), (1, True)))
    return StandIn(
        "1 or 2", cdf, sp.Lambda(x, (sp.exp(-x) + sp.exp(-2 * x)) / 2), lambda n: sp.S(1 + 2**n) / 2
    )


@dataclass
class Region:
    """Where a model exists. A case keeps what is `light` small, so that few states of a witness count.

    `laws` are the names of its abstract laws. Each stands for an Erlang law, or if it is among the `counts`
    for 1 or 2 with equal chances.
    """

    symbols: set[sp.Symbol]
    condition: sp.Basic
    laws: set[str] = field(default_factory=set)
    counts: set[str] = field(default_factory=set)
    light: set[Any] = field(default_factory=set)
    wish: sp.Basic = sp.true

    def positive_counts(self) -> dict[sp.Symbol, sp.Symbol]:
        """For each count that the condition keeps from 0, a symbol that says so."""
        tests = sp.And.make_args(self.condition)
        counts = (x for x in self.symbols if x.is_integer and ((x >= 1) in tests or (x > 0) in tests))
        return {x: sp.Dummy(x.name, integer=True, positive=True) for x in counts if not x.is_positive}

    def _draw(self, key: Any, attempt: int, generator: random.Random) -> sp.Expr:
        if getattr(key, "is_integer", False):
            return sp.Integer(generator.randint(2, 5) if attempt < _DRAWS // 4 else generator.randint(1, 12))
        spread = 0.15 + 1.5 * attempt / _DRAWS * 4
        centre = 0.04 if key in self.light and attempt % 4 < 3 else 0.9
        return sp.Rational(f"{centre * 10 ** generator.uniform(-spread, spread):.2g}")

    def _holds(self, test: sp.Basic, case: Trial) -> bool:
        try:
            test = case.with_laws(test).xreplace(case.values)
            return bool(test) if test.is_Atom else evaluate(sp.Piecewise((1, test), (0, True)), 1) == 1
        except (SymqueueError, TypeError):
            return False

    def _drawn(self) -> Iterator[Trial]:
        generator, batch = random.Random(0), _batch_stand_in()
        for attempt in range(_DRAWS if self.symbols or self.laws else 1):
            values = {x: self._draw(x, attempt, generator) for x in sp.ordered(self.symbols)}
            laws = {
                name: batch
                if name in self.counts
                else erlang_stand_in(2, 2 * self._draw(name, attempt, generator))
                for name in sorted(self.laws)
            }
            for name, law in laws.items():
                values |= {abstract_moment(name, k): law.moment(k) for k in range(1, _HIGHEST_MOMENT + 1)}
            if self._holds(self.condition & self.wish, case := Trial(values, laws)):
                yield case

    @cached_property
    def cases(self) -> list[Trial]:
        if cases := list(islice(self._drawn(), _CASES)):
            return cases
        raise AccuracyError("found no values of the symbols at which this model could be checked")


@dataclass(frozen=True)
class Scope:
    """What the terms and the names of a step mean. `special` turns a general model into the user's own."""

    source: Any
    meanings: Mapping[Name, Meaning]
    glossary: Glossary
    region: Region
    special: Callable[[Any], Any] = lambda expr: expr

    def with_source(self, source: Any) -> "Scope":
        return replace(self, source=source)

    def _with_terms(self, expr: Any, source: Any, is_wanted: Callable[[Meaning], bool]) -> Any:
        key = expr.args[0] if isinstance(expr, Term) else expr
        if not isinstance(key, Name) and not expr.has(Name):
            return expr
        parts = [self._with_terms(arg, source, is_wanted) for arg in expr.args[isinstance(expr, Term) :]]
        if not isinstance(key, Name):
            return expr.func(*parts)
        if not is_wanted(meaning := self.meanings[key]):
            return Term(key, *parts) if parts else key
        if (
            asked := (id(source), *parts)
        ) not in meaning.known:  # the source is kept, so its id stays its own
            meaning.known[asked] = source, face(meaning.value(source, *parts))
        return self._with_terms(meaning.known[asked][1], source, is_wanted)

    def opened(self, expr: sp.Expr) -> sp.Expr:
        """In the symbols of the model alone."""
        expr = self._with_terms(self.glossary.opened(expr), self.source, lambda _: True)
        return self.special(self.glossary.opened(expr))

    def witnessed(self, expr: sp.Expr, case: Trial, witness: Witness) -> sp.Expr:
        """As a number."""
        expr = self._with_terms(self.glossary.opened(expr), self.source, lambda each: not each.is_modelled)
        expr = replaced(case.with_laws(self.special(self.glossary.opened(expr))), case.values)
        return replaced(self._as_number(expr, witness), case.values)

    def _as_number(self, expr: sp.Expr, witness: Witness) -> sp.Expr:
        """A witness takes only numbers, so a sum of its terms is added up here."""
        for total in (
            part for part in sp.preorder_traversal(expr) if isinstance(part, sp.Sum) and part.has(Term)
        ):
            return self._as_number(expr.xreplace({total: self._added(total, witness)}), witness)
        return self._with_terms(expr, witness.source, lambda _: True)

    def _added(self, total: sp.Sum, witness: Witness) -> sp.Expr:
        (k, low, high), terms = total.limits[0], list[sp.Expr]()
        for j in range(low, min(high, low + _MOST_TERMS) + 1):
            terms.append(evaluate(self._as_number(total.function.xreplace({k: sp.Integer(j)}), witness), 20))
            if high == sp.oo and len(terms) > 6 and max(map(abs, terms[-3:])) <= 1e-15 * abs(sum(terms)):
                break
        else:
            if high > low + _MOST_TERMS:
                raise AccuracyError("this model's masses fall too slowly for a step to be tested on it")
        return sp.Rational(sum(terms))


@dataclass(frozen=True)
class Equations:
    """The `lines` of a step. With a `witness`, they rest on the model.

    The last step has an `ending`: the formula with its definitions put in, and the result that it must equal.
    """

    lines: tuple[Line, ...]
    scope: Scope
    witness: Callable[[Trial], Witness] | None = None
    ending: tuple[Callable[[], sp.Expr], sp.Expr] | None = None

    def run(self, digits: int) -> Finding:
        """The first finding that fails, or else the weakest."""
        pairs = [(*_without_zero(*pair), line.states) for line in self.lines for pair in line.pairs()]
        findings = [self._by_algebra(*pair, digits) for pair in pairs if self.witness is None]
        if self.witness is not None:
            witness = self.witness(self.scope.region.cases[0])
            findings = [self._by_witness(*pair, witness) for pair in pairs]
        if self.ending is not None:
            findings.append(self._by_algebra(self.ending[0](), self.ending[1], sp.true, digits))
        return min(findings, key=lambda finding: (finding.holds, finding.proved))

    def _points(self, case: Trial, states: sp.Basic, *sides: sp.Expr) -> list[Trial]:
        """The case, with values for the variables that run over the states, the lowest first."""
        held = {x for x in sp.Tuple(states, *sides).free_symbols if not isinstance(x, Name)}
        free = sorted(held - case.values.keys() - self.scope.glossary.values.keys(), key=str)
        test = self.scope.special(self.scope.glossary.opened(states)).xreplace(case.values)
        counts = sorted(product(*(range(9 if len(free) < 3 else 6) for x in free if x.is_integer)), key=sum)
        points: list[Trial] = []
        for whole in counts if counts != [()] else [()] * (_STATES if free else 1):
            point = dict(zip((x for x in free if x.is_integer), map(sp.Integer, whole), strict=True))
            point |= {x: _REAL_POINTS[(len(points) + k) % 2] for k, x in enumerate(free) if x not in point}
            is_allowed = all(value > 0 or not x.is_positive for x, value in point.items())
            if is_allowed and test.xreplace(point) != sp.false:
                points.append(Trial(case.values | point, case.laws))
        return points

    def _by_algebra(self, left: sp.Expr, right: sp.Expr, states: sp.Basic, digits: int) -> Finding:
        scope, rest = self.scope, right.getO()
        sides = [scope.opened(left), scope.opened(right.removeO())]
        if rest is not None:
            x, order = rest.variables[0], int(sp.degree(rest.expr))
            terms = taylor_terms(sides[0], x, 0, order, scope.glossary.positive) or [sp.nan]
            sides[0] = sp.Add(*(term * x**k for k, term in enumerate(terms)))
        comparison = Comparison(_name_of(left), sides[0], "=", sides[1])
        facts = sp.And.make_args(scope.special(scope.glossary.opened(states)))
        gap, ones = face(sides[0]) - face(sides[1]), scope.region.positive_counts()
        if is_identity(
            replaced(gap, ones),
            tuple(fact.xreplace(ones) for fact in facts),
            tuple(margin.xreplace(ones) for margin in scope.glossary.positive),
        ):
            return Finding(comparison, holds=True, proved=True)
        # The highest state may lie beyond a finite room, where another case of the formula holds.
        every = (self._points(case, states, *sides) for case in scope.region.cases)
        points = (point for each in every for point in each[:_STATES] + each[_STATES:][-1:])
        return _first_failure(comparison, points, lambda side, point: _less_nested(point.at(side)), digits)

    def _by_witness(self, left: sp.Expr, right: sp.Expr, states: sp.Basic, witness: Witness) -> Finding:
        points = self._points(self.scope.region.cases[0], states, left, right)[:_STATES]
        value = partial(self.scope.witnessed, witness=witness)
        comparison = Comparison(_name_of(left), left, "=", right, is_sample=True)
        return _first_failure(comparison, points, value, round(-math.log10(witness.error)), witness)


def _less_nested(expr: Any) -> Any:
    """With a closed form for each integral inside another, where the law of a case gives it one."""
    expr = expr.xreplace({part: _less_nested(part.written_out()) for part in expr.atoms(Shorthand)})
    inner = {part for outer in expr.atoms(sp.Integral) for part in outer.function.atoms(sp.Integral)}
    plain = (part for part in inner if len(part.limits) == 1 and not part.function.has(sp.Integral))
    closed = {part: closed_integral(part.function, *part.limits[0]) for part in plain}
    return expr.xreplace({part: value for part, value in closed.items() if value is not None})


def _without_zero(left: sp.Expr, right: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """No digits could confirm a 0, so one term goes to the other side."""
    return (left.args[0], left.args[0] - left) if right == 0 and left.is_Add else (left, right)


def _name_of(left: sp.Expr) -> str:
    return left.name if isinstance(left, Name) else '"the left side"'


def _first_failure(
    comparison: Comparison,
    points: Iterable[Trial],
    value: Callable,
    digits: int,
    witness: Witness | None = None,
) -> Finding:
    """Or else the last agreement. A line whose states are beyond the case has no point, and fails."""
    finding = Finding(comparison, holds=False, proved=False)
    for point in points:
        left, right = (
            evaluate(value(side, point), digits + 2) for side in (comparison.left, comparison.right)
        )
        slack = max(abs(left), abs(right)) * (sp.Integer(10) ** -digits if witness is None else witness.error)
        holds = left == right or bool(abs(left - right) <= slack + (0 if witness is None else witness.floor))
        held = sp.Tuple(comparison.left, comparison.right).free_symbols
        shown = {x: value for x, value in point.values.items() if x in held}
        finding = Finding(comparison, holds, False, shown, left, right)
        if not holds:
            break
    return finding
