"""Comparing two formulas."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, brief
from symqueue.numerics.core.precision import recording
from symqueue.pickles import stored_as
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.calculus.trials import Trial, abstract_laws, trials
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import exact, without_floats
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.models.model import Model, names_in, symbols_in
from symqueue.symbolic.nodes.abstract import abstract_transform
from symqueue.symbolic.nodes.guards import unguarded
from symqueue.symbolic.nodes.kinks import linear_parts, switches
from symqueue.symbolic.nodes.node import Node, symbol_order, with_function
from symqueue.symbolic.printing.forms import Statement, words
from symqueue.symbolic.printing.statements import InWords
from symqueue.symbolic.textbook.results import known_positive, textbook

_POINTS = 8  # at which two formulas must agree
_SPARE_DIGITS = 3  # so that a value on the edge of a rounding is judged rightly
_MOST_ERRORS = 400  # a cap on the points that are skipped
_LONGEST_DIFFERENCE = 25  # empirical, in the units of `length`
_ADVICE = "If the formula is meant only for a stable model with possible moments, give that model as where="


@stored_as("Verdict")
@dataclass(frozen=True)
class Verdict(InWords):
    """The outcome of `verify`: true as a bool unless `status` is "fails".

    `status` is "proved", "agrees" (to `digits` digits at so many `points`) or "fails". `enclosed` says that
    every value compared was a proven enclosure. On failure, the sides `agreed` at some of the points.
    `counterexample` maps symbols to values, `laws` names the law that stood in for each abstract one, and
    `lhs` and `rhs` are the two sides there. `difference` is lhs - rhs as a formula, if that is short.
    """

    status: str
    digits: int = 0
    points: int = 0
    counterexample: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    lhs: sp.Expr | None = None
    rhs: sp.Expr | None = None
    enclosed: bool = False
    agreed: int | None = None
    laws: tuple[tuple[str, str], ...] = ()
    difference: sp.Expr | None = None
    is_restricted: bool = True  # whether `where` was given

    def __bool__(self) -> bool:
        return self.status != "fails"

    def _point(self) -> list[tuple[Any, Any]]:
        """The values that were drawn. The moments of a law follow from it."""
        names = [name for name, _ in self.laws]
        return [(x, value) for x, value in self.counterexample.items() if x.name.split("_")[0] not in names]

    def _tally(self) -> str:
        if self.agreed is None or self.points < 2:
            return ""
        tally = f"The sides agree at {self.agreed} of {self.points} points."
        return tally if self.is_restricted else f"{tally} {_ADVICE}."

    def __repr__(self) -> str:
        if self.status == "proved":
            return "proved"
        if self:
            where = f" at {self.points} points" if self.points > 1 else ""
            return f"agrees to {self.digits} digits{where}" + (
                ", by proven enclosures" if self.enclosed else ""
            )
        where = ", ".join(f"{name} = {value}" for name, value in (*self._point(), *self.laws))
        lines = [f"fails{' at ' + where if where else ''}: {self.lhs} against {self.rhs}"]
        lines += [] if self.difference is None else [f"The difference is {self.difference}."]
        return "\n".join(filter(None, [*lines, self._tally()]))

    def to_statement(self) -> Statement:
        if self:
            return words(repr(self))
        point = [group for x, value in self._point() for group in ((x,), ("=", value, ","))]
        point += [group for name, law in self.laws for group in words(f"{name} = {law}, ")]
        opening = [*words("fails at "), *point, *words("with ")] if point else words("fails: ")
        sides = [(self.lhs,), *words(" against "), (self.rhs,)]
        difference = [] if self.difference is None else [*words(". The difference is "), (self.difference,)]
        return [*opening, *sides, *difference, *(words(f". {self._tally()}") if self._tally() else [])]


def _identity(symbol: sp.Symbol) -> object:
    return symbol if symbol.is_Dummy else symbol.name


def _kink_sides(difference: sp.Expr, symbols: list[sp.Symbol]) -> list[tuple[sp.Symbol, sp.Expr]]:
    """For a few of the places where the formulas switch, a symbol and a value for it on each side."""
    lines = [(x, linear_parts(switch.level, x)) for x in symbols for switch in switches(difference, x)]
    roots = sorted(
        {(x, -line[1] / line[0]) for x, line in lines if line is not None}, key=sp.default_sort_key
    )
    return [
        (x, root * share)
        for x, root in roots[:6]
        if root != 0
        for share in (sp.Rational(6, 7), sp.Rational(8, 7))
    ]


def _close(left: sp.Expr, right: sp.Expr, digits: int) -> bool:
    """Within 10**-digits of their size, or as close as a number is to itself rounded to so many digits."""
    if left.is_infinite or right.is_infinite:
        return bool(left == right)
    parts = [[sp.Float(part, digits + 10) for part in side.as_real_imag()] for side in (left, right)]
    gap = sum(abs(a - b) for a, b in zip(*parts, strict=True))
    least, most = sorted(max(map(abs, side)) for side in parts)
    half_unit = 5 * sp.Integer(10) ** (Decimal(str(least)).adjusted() - digits) if least else 0
    return bool(gap <= max(most / sp.Integer(10) ** digits, half_unit * (1 + sp.Rational(1, 100))))


def _told_apart(values: list[sp.Expr], digits: int) -> list[sp.Expr]:
    """To the digits asked for, or to more if they would then look the same."""
    shown = [
        evaluate(value.xreplace({x: sp.Rational(x) for x in value.atoms(sp.Float)}), digits)
        for value in values
    ]
    return values if str(shown[0]) == str(shown[1]) else shown


def _short_difference(left: sp.Expr, right: sp.Expr, region: sp.Basic) -> sp.Expr | None:
    difference = unguarded(left) - unguarded(right)
    if not difference.free_symbols or difference.has(sp.nan, sp.oo, -sp.oo):
        return None
    difference = textbook(difference, *known_positive(region))
    return difference if length(difference) <= _LONGEST_DIFFERENCE and not difference.has(Node) else None


def _region_of(where: Any) -> tuple[sp.Basic, set[str]]:
    """The condition on the symbols, and the names of the abstract laws whose moments some of them are."""
    if isinstance(where, Model):
        return where.conditions, names_in(where) - {x.name for x in symbols_in(where)}
    if not isinstance(where, bool | sp.logic.boolalg.Boolean) or isinstance(where, sp.Symbol):
        raise ParameterError(f"where must be a model, or a condition such as lam < mu, got {brief(where)}")
    return without_floats(sp.S(where)), set()


def _with_one_meaning(formulas: sp.Tuple, laws: set[str]) -> sp.Tuple:
    """A symbol or a transform typed afresh, with other assumptions, means the one of the same name."""
    everything, s = sorted(formulas.free_symbols, key=lambda x: len(x.assumptions0)), sp.Dummy("s")
    by_name = {_identity(symbol): symbol for symbol in everything}
    formulas = formulas.xreplace({x: by_name[_identity(x)] for x in everything})
    for name in laws:
        formulas = with_function(
            formulas, sp.Function(f"{name}hat"), sp.Lambda(s, abstract_transform(name, s))
        )
    return formulas


def _values(formulas: sp.Tuple, laws: set[str], digits: int) -> Iterator[tuple[Trial, list[sp.Expr]]]:
    """Both sides at each point where the region holds and they have values."""
    (left, right, region), errors = formulas, list[SymqueueError]()
    symbols = sorted(formulas.free_symbols, key=symbol_order)
    sides, count = _kink_sides(left - right, symbols), 0
    for attempt, trial in enumerate(trials(symbols, laws)):
        point = trial.values
        if attempt < len(sides) and sides[attempt][0].name.split("_")[0] not in laws:
            x, value = sides[attempt][0], sides[attempt][1].xreplace(point)
            point[x] = sp.ceiling(value) if x.is_integer else value
        try:
            if evaluate(sp.Piecewise((1, trial.with_laws(region)), (0, True)), 1, point) == 0:
                continue
            values = [
                evaluate(trial.with_laws(side), digits + _SPARE_DIGITS, point) for side in (left, right)
            ]
        except SymqueueError as error:
            errors.append(error)
            if sum(isinstance(e, AccuracyError) for e in errors) > _POINTS or len(errors) > _MOST_ERRORS:
                break
            continue
        yield trial, values
        count += 1
        if count >= _POINTS + len(sides) or not (symbols or laws):
            return
    if errors:
        raise errors[-1]
    raise ParameterError(
        f"too few points satisfy where = {brief(region)}; substitute the symbols that it fixes"
    )


def verify(lhs: Any, rhs: Any, digits: int = 30, where: Any = True) -> Verdict:
    """Whether two expressions are equal for all values of their symbols that satisfy `where`.

    `where` is a condition, or a model: then only points at which it exists and is stable are drawn. A little
    algebra is tried first. If it proves nothing, both sides are evaluated at 8 seeded points, and on both
    sides of their kinks; that is evidence and no proof. Points where a side is undefined are skipped. At each
    point another concrete law stands in for a `General` one. A number agrees with its own rounding to
    `digits` digits.

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> queue = sq.Queue("M/M/1")
    >>> sq.verify(queue.waiting_time().mean(), 1 / (mu - lam) - 1 / mu)
    proved
    >>> sq.verify(queue.waiting_time().mean(), 1 / (mu - lam), where=queue).difference
    -1/mu
    """
    digits, (region, laws) = digit_count(digits), _region_of(where)
    formulas = sp.Tuple(exact(lhs, "lhs"), exact(rhs, "rhs"), region)
    laws |= abstract_laws(formulas)
    formulas = _with_one_meaning(formulas, laws)
    left, right, region = formulas
    if region == sp.false:
        raise ParameterError("where is never true")
    if left == right or is_zero(unguarded(left) - unguarded(right)):
        return Verdict("proved")
    points, failures = 0, []
    with recording() as routes:
        try:
            for trial, values in _values(formulas, laws, digits):
                points += 1
                failures += [] if _close(values[0], values[1], digits) else [(trial, values)]
        except SymqueueError:
            if not failures:
                raise
    if not failures:
        return Verdict("agrees", digits, points, enclosed=all(routes.values()))
    trial, values = failures[0]
    shown = _told_apart(values, digits)
    return Verdict(
        "fails",
        digits,
        points,
        trial.values,
        shown[0],
        shown[1],
        agreed=points - len(failures),
        laws=tuple((name, law.name) for name, law in trial.laws.items()),
        difference=_short_difference(left, right, region),
        is_restricted=where is not True,
    )
