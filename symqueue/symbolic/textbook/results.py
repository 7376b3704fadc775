"""The textbook form of a whole result, which keeps the formula that it replaces as a route."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import leaves_of
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.nodes.alternatives import Checked, ClosedForm, checked, with_closed_forms
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.node import Node, series_form
from symqueue.symbolic.nodes.quantity import Abbreviation, Quantity, in_full, quantity
from symqueue.symbolic.textbook import decimals, inverses, sums  # noqa: F401 (each states its rules)

_PRIME = 2**61 - 1
_ONLY_VALUES = ContextVar("symqueue_only_values", default=False)


@closed_form.register
def _checked(node: Checked, positive: Positive) -> sp.Expr | None:
    """The routes are left to the whole result."""
    body = closed(node.body, positive)
    if body == node.body and not isinstance(node, ClosedForm):
        return None
    return body if body.free_symbols and not body.has(sp.Integral, sp.hyper) else checked(body)


@series_form.register
def _opened(node: Checked) -> sp.Expr:
    """SymPy tries an integral. It is not given a sum, on which it can run for minutes."""
    body = node.body.xreplace({part: part.doit() for part in node.body.atoms(Node)})
    return body.doit() if node.body.has(sp.Integral) and not body.has(sp.Sum) else body


def known_positive(condition: sp.Basic) -> Positive:
    strict = (
        part
        for part in sp.And.make_args(condition)
        if isinstance(part, sp.StrictLessThan | sp.StrictGreaterThan)
    )
    return tuple(part.gts - part.lts for part in strict if not part.has(Node))


def textbook(expr: Any, *positive: sp.Expr) -> sp.Expr:
    """With closed forms for nodes and sums, tidied. `positive` must hold wherever the result is used.

    A number that keeps a node is no stock formula in any form, so it is tidied only when it is shown.
    """
    expr = sp.S(expr)
    if expr.is_Atom or _is_chance_of_one_term(expr):
        return expr
    if not expr.free_symbols and not isinstance(expr, Node) and _keeps_its_nodes(expr):
        return quantity(expr)
    if isinstance(expr, sp.Expr) and all(leaf.is_Symbol for leaf in leaves_of(expr)):
        return tidy(expr, *positive)  # a rational function has no cases and no closed form
    return _textbook(without_needless_cases(in_full(expr)), positive, ())


def _is_chance_of_one_term(expr: sp.Expr) -> bool:
    """a exp(b) or 1 - a exp(b), in rational numbers, which has no shorter form."""
    whole, term = expr.as_coeff_Add()
    power = term.as_coeff_Mul(rational=True)[1]
    return whole in (0, 1) and isinstance(power, sp.exp) and power.exp.is_Rational


def _is_as_built(expr: sp.Expr) -> bool:
    """Whether no part has cases or a closed form."""
    if expr.is_Atom or isinstance(expr, Abbreviation):
        return True
    if expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp):
        return all(map(_is_as_built, expr.args))
    return not expr.has(Quantity, sp.Piecewise, Invalid) and closed(expr) == expr


def _keeps_its_nodes(expr: sp.Expr) -> bool:
    """Whether none has a closed form, and they do not cancel, as they would in 1 - x/(x + y) - y/(x + y)."""
    if not _is_as_built(expr) or not expr.has(Node):
        return False
    with suppress(ValueError):  # a denominator is 0
        return _residue(expr, 1) != _residue(expr, 2)
    return False


def _residue(expr: sp.Expr, seed: int) -> int:
    """Its value modulo a prime, with arbitrary leaves. Only those with a node vary with the seed."""
    if expr.is_Rational:
        return expr.p * pow(expr.q, -1, _PRIME)
    if expr.is_Add or expr.is_Mul:
        return (sum if expr.is_Add else math.prod)(_residue(part, seed) for part in expr.args) % _PRIME
    if expr.is_Pow and expr.exp.is_Integer:
        return pow(_residue(expr.base, seed), expr.exp.p, _PRIME)
    return pow(hash((expr, seed if isinstance(expr, Node) or expr.has(Node) else 0)), 5, _PRIME)


@contextmanager
def only_values() -> Iterator[None]:
    """Inside, the results of measures are only compared, so none that is a number is tidied."""
    token = _ONLY_VALUES.set(True)
    try:
        yield
    finally:
        _ONLY_VALUES.reset(token)


def as_result(expr: sp.Expr, *positive: sp.Expr) -> sp.Expr:
    """The `textbook` form of a measure."""
    if _ONLY_VALUES.get() and not expr.free_symbols and _is_as_built(expr):
        return quantity(expr)
    return textbook(expr, *positive)


def _textbook(expr: sp.Expr, positive: Positive, facts: tuple[sp.Basic, ...]) -> sp.Expr:
    if expr.is_Atom or isinstance(expr, Invalid):
        return expr
    if isinstance(expr, sp.Piecewise):
        branches = []
        for value, test in expr.args:
            known = tuple(margin for fact in (*facts, test) for margin in known_positive(fact))
            branches.append((_textbook(value, positive + known, (*facts, test)), test))
            facts += (~test,)
        is_same = branches == [tuple(pair) for pair in expr.args]
        return expr if is_same else without_needless_cases(sp.Piecewise(*branches))
    return with_closed_forms(expr, positive, facts)


def _in_terms_of(expr: sp.Expr, name: sp.Symbol, definition: sp.Expr) -> sp.Expr:
    """The shortest result of solving the definition for one of its symbols. Those above the line go first."""
    forms, (top, bottom) = list[sp.Expr](), sp.together(definition).as_numer_denom()
    for symbol in sorted(
        definition.free_symbols, key=lambda x: (not top.has(x), x.name[0].isupper(), x.name)
    ):
        line = (top - name * bottom).as_poly(symbol)
        if line is not None and line.degree() == 1 and expr.has(symbol) and not symbol.is_integer:
            forms.append(textbook(expr.subs(symbol, tidy(-line.nth(0) / line.nth(1)))))
    return min(forms or [textbook(expr.subs(definition, name))], key=lambda form: length(_first_branch(form)))


def _first_branch(expr: sp.Expr) -> sp.Expr:
    return expr.args[0].expr if isinstance(expr, sp.Piecewise) else expr


def simplify(expr: Any, using: Mapping[Any, Any] | None = None) -> sp.Expr:
    """The form of an expression that a textbook would print, in a bounded time.

    Common factors cancel, also across square roots, and nodes and sums that have a closed form get it. A
    formula that is too long for that comes back as it is. `using` maps new symbols to their definitions, and
    the result is written in them: one symbol of each definition is eliminated, whichever leaves the shortest
    formula.

    >>> import symqueue as sq
    >>> lam, mu, rho = sq.symbols("lambda mu rho")
    >>> sq.simplify(sq.Queue("M/M/1").busy_period().var(), using={rho: lam / mu})
    (rho + 1)/(mu**2*(1 - rho)**3)
    """
    if isinstance(expr, sp.MatrixBase):
        return expr.applyfunc(lambda entry: simplify(entry, using))
    if isinstance(expr, sp.Rel):
        return expr.func(simplify(expr.lhs, using), simplify(expr.rhs, using), evaluate=False)
    if using is not None and not isinstance(using, Mapping):
        raise ParameterError(f"using must be a dict such as {{rho: lam/mu}}, got {brief(using)}")
    result = textbook(exact(expr, "expr"))
    for name, given in (using or {}).items():
        definition = exact(given, f"the definition of {brief(name)}")
        if not isinstance(name, sp.Symbol) or definition.has(name):
            raise ParameterError(
                f"a key of using must be a symbol that its definition does not hold, got {brief(name)}"
            )
        result = _in_terms_of(result, name, definition)
    return result
