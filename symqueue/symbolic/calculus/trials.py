"""Seeded points at which a formula in symbols is tried, with concrete laws in place of abstract ones."""

import random
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import sympy as sp
from flint import acb
from sympy.core.function import AppliedUndef

from symqueue.errors import SymqueueError
from symqueue.numerics.core.balls import ball, may_be_zero, unknown
from symqueue.numerics.core.precision import job, working_bits
from symqueue.symbolic.algebra.normal_form import is_rational_operation
from symqueue.symbolic.algebra.signs import is_zero, scales_of, sign_of
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.evaluation.evaluate import explained
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.node import Node, symbol_order, with_function

_DRAWS = 4000  # a cap on the points that are drawn
_TRIED, _ENOUGH = 12, 4  # the points at which a property is tried, and those with a value that settle it
_SECONDS = 3  # for one value at such a point


class StandIn(NamedTuple):
    """A concrete law, by the formulas that take the place of an abstract law's."""

    name: str
    cdf: sp.Lambda
    lst: sp.Lambda
    moment: Callable[[int], sp.Expr]


def erlang_stand_in(stages: int, rate: sp.Expr) -> StandIn:
    x = sp.Dummy("x", nonnegative=True)
    tail = sp.exp(-rate * x) * sp.Add(*((rate * x) ** k / sp.factorial(k) for k in range(stages)))
    cdf, lst = sp.Lambda(x, 1 - tail), sp.Lambda(x, (rate / (rate + x)) ** stages)
    return StandIn(f"Erlang({stages}, {rate})", cdf, lst, lambda n: sp.rf(stages, n) / rate**n)


def _mixed(share: sp.Expr, first: StandIn, second: StandIn) -> StandIn:
    x = sp.Dummy("x", nonnegative=True)
    return StandIn(
        f"Mixture([{share}, {1 - share}], [{first.name}, {second.name}])",
        sp.Lambda(x, share * first.cdf(x) + (1 - share) * second.cdf(x)),
        sp.Lambda(x, share * first.lst(x) + (1 - share) * second.lst(x)),
        lambda n: share * first.moment(n) + (1 - share) * second.moment(n),
    )


def _stand_in(attempt: int, rate: sp.Expr) -> StandIn:
    """In turn: less variable than an exponential law, far more so, and with two humps."""
    if attempt % 3 == 0:
        return erlang_stand_in(2 + attempt % 2, 2 * rate)
    if attempt % 3 == 1:
        return _mixed(sp.Rational(9, 10), erlang_stand_in(1, 2 * rate), erlang_stand_in(1, rate / 7))
    return _mixed(sp.Rational(2, 5), erlang_stand_in(1, 5 * rate), erlang_stand_in(4, 3 * rate))


class Trial(NamedTuple):
    """Values for the symbols, and a law for each abstract one, by its name."""

    values: dict[sp.Symbol, sp.Expr]
    laws: dict[str, StandIn]

    def with_laws(self, expr: sp.Basic) -> sp.Basic:
        for name, law in self.laws.items():
            formulas = {
                sp.Function(f"{name}hat"): law.lst,
                sp.Function(name): law.cdf,
                sp.Function(name, nonnegative=True): law.cdf,
                sp.Function(f"{name}_mass", nonnegative=True): sp.Lambda(sp.Dummy(), 0),
            }
            for function, formula in formulas.items():
                expr = with_function(expr, function, formula)
        return expr

    def at(self, expr: sp.Basic) -> sp.Basic:
        return substitute(self.with_laws(expr), self.values)


def abstract_laws(expr: sp.Basic) -> set[str]:
    """The names of those whose transform or CDF it holds."""
    names = set()
    for part in expr.atoms(AppliedUndef):
        if part.name.endswith("hat") and part.name != "hat":
            names.add(part.name.removesuffix("hat"))
        elif part.func == sp.Function(part.name, nonnegative=True):
            names.add(part.name.removesuffix("_mass"))
    inner = (part for node in expr.atoms(Node) for part in (node.body, *node.operands))
    return names.union(*map(abstract_laws, inner))


def _draw(symbol: sp.Symbol, attempt: int, generator: random.Random) -> sp.Expr:
    """A value that fits the symbol's assumptions. Later attempts range more widely."""
    spread = 0.7 if attempt < 4 else 1.3 if attempt < _DRAWS // 10 else 4
    if symbol.is_integer:
        size = sp.Integer(generator.randint(0 if symbol.is_positive is None else 1, int(10**spread) + 2))
    else:
        size = sp.Rational(f"{10 ** generator.uniform(-spread, spread):.3g}")
    negative = symbol.is_nonpositive or (
        not symbol.is_nonnegative and attempt % 2 and generator.random() < 0.5
    )
    return -size if negative else size


def trials(symbols: Iterable[sp.Symbol], laws: Iterable[str]) -> Iterator[Trial]:
    """Always the same ones. A symbol such as H_2 is the moment of the law that stands in for H."""
    symbols, names, generator = sorted(symbols, key=symbol_order), sorted(laws), random.Random(0)
    for attempt in range(_DRAWS if symbols or names else 1):
        values = {symbol: _draw(symbol, attempt, generator) for symbol in symbols}
        rates = {name: _draw(sp.Dummy(positive=True), attempt, generator) for name in names}
        chosen = {name: _stand_in(attempt + k, rates[name]) for k, name in enumerate(names)}
        for symbol in symbols:
            if (moment := re.fullmatch(r"(.+)_(\d+)", symbol.name)) and moment[1] in chosen:
                values[symbol] = chosen[moment[1]].moment(int(moment[2]))
        yield Trial(values, chosen)


def quick_ball(number: sp.Expr, bits: int) -> acb:
    """The value at this precision, or a ball that says nothing if there is none or it takes long."""
    with suppress(SymqueueError), limits(seconds=_SECONDS), job(), working_bits(bits), explained(1):
        return unknown() if number.has(sp.nan, sp.zoo) else ball(Program(number)())
    return unknown()


def holds_at_trials(
    test: Callable[[Trial], bool | None], expr: sp.Basic, positive: Positive, enough: int = _ENOUGH
) -> bool:
    """Whether `test` passes at some points for the symbols of `expr`, and fails at none.

    It gives None at a point where the formula has no value. Only points where `positive` holds are tried.
    """
    margins = [margin for margin in positive if margin.free_symbols & expr.free_symbols]
    whole, passed = sp.Tuple(expr, *margins), 0
    drawn = islice(trials(whole.free_symbols, abstract_laws(whole)), _DRAWS // 10)
    inside = (trial for trial in drawn if all(sign_of(trial.at(margin)) == 1 for margin in margins))
    for trial in islice(inside, _TRIED):
        outcome = test(trial)
        passed += bool(outcome)
        if outcome is False or passed >= enough:
            return bool(outcome)
    return passed > 0


def is_finite_and_not_zero(expr: sp.Expr, positive: Positive = ()) -> bool:
    """Whether a coefficient may be divided by, for all but exceptional values of its symbols.

    A node may be 0 or infinite in disguise, as 1 - sigma is at rho = 1, and only its value shows that.
    """
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        return False
    if not expr.has(Node, sp.Sum, sp.Integral, sp.Product) and expr.is_positive and expr.free_symbols:
        return True
    if all(part.is_Atom or is_rational_operation(part) for part in sp.preorder_traversal(expr)):
        return not is_zero(expr)

    def is_clear(trial: Trial) -> bool | None:
        number = trial.at(expr)
        value = quick_ball(number, 96 + scales_of(number))
        return not may_be_zero(value) if value.is_finite() else None

    return holds_at_trials(is_clear, expr, positive)
