"""The textbook form of a whole result, which keeps the formula that it replaces as a route."""

from collections.abc import Mapping
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.closing import closed, closed_form
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.nodes.alternatives import Checked, ClosedForm, checked, with_closed_forms
from symqueue.symbolic.nodes.guards import Invalid
from symqueue.symbolic.nodes.node import Node, series_form
from symqueue.symbolic.textbook import decimals, inverses, sums  # noqa: F401 (each states its rules)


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
    """With closed forms for nodes and sums, tidied. `positive` must hold wherever the result is used."""
    return _textbook(without_needless_cases(sp.S(expr)), positive, ())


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
