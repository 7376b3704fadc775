"""How nodes are shown: each implicit quantity gets a name, and a clause that defines it once."""

from collections.abc import Callable, Iterable, Iterator
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.symbolic.inputs.sealed import Sealed
from symqueue.symbolic.printing.forms import (
    BigProduct,
    BigSum,
    Inline,
    Named,
    Notated,
    Phrase,
    Spelt,
    Statement,
    joined,
    words,
)
from symqueue.symbolic.printing.spelling import stem_of

_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Lambda, sp.Subs)
_TRANSFORM_VARIABLES = ("s", "z", "theta", "xi", "omega", "s_1", "s_2", "s1", "s2")


class Names:
    """The names given while one formula is printed. `shown` says what to print for each part of it."""

    def __init__(self, expressions: Iterable[sp.Basic]) -> None:
        self.clauses: list[Callable[[], Statement]] = []
        self._shown: dict[sp.Basic, Any] = {}
        self._kept: dict[Any, Any] = {}
        self._taken: set[str] = set()
        self._bound: set[str] = set()
        self._abbreviations: Iterator[str] | None = None
        expressions = list(expressions)
        self._free = {x for expr in expressions for x in getattr(expr, "free_symbols", ())}
        binders = self._survey(expressions)
        for binder in binders:
            self._tell_apart(binder)

    def _survey(self, expressions: Iterable[sp.Basic]) -> list[Any]:
        """Note the names in use, inside nodes too, and return the integrals and sums."""
        binders, seen, waiting = [], set(), list(expressions)
        while waiting:
            part = waiting.pop()
            if part in seen or not isinstance(part, sp.Basic):
                continue
            seen.add(part)
            if isinstance(part, sp.Symbol | AppliedUndef):
                self._taken.add(stem_of(part.name))
            if isinstance(part, _BINDERS):
                binders.append(part)
                self._bound |= {variable.name for variable in part.variables}
            if isinstance(part, Notated):
                parts, variable = part.written_parts()
                self._bound |= set() if variable is None else {variable.name}
                waiting += parts
            else:
                waiting += part.args
        return binders

    def _tell_apart(self, binder: Any) -> None:
        """A dummy prints as its bare name, which another symbol of the formula may have too."""
        for variable in binder.variables:
            others = binder.free_symbols | set(binder.variables) | self._free
            if variable.is_Dummy and any(x != variable and x.name == variable.name for x in others):
                letters = "jilm" if variable.is_integer else "uvwy"
                self._shown.setdefault(variable, sp.Symbol(self.fresh(*letters)))

    def fresh(self, *letters: str) -> str:
        """The first of `letters` that is not in use; after those, the first letter with primes."""
        primed = (letters[0] + "'" * k for k in count(1))
        name = next(name for name in chain(letters, primed) if name not in self._taken)
        self._taken.add(name)
        return name

    def arguments(self, expr: sp.Basic, also: tuple[str, ...] = _TRANSFORM_VARIABLES) -> list[sp.Symbol]:
        """The symbols that a name for `expr` must show: those that something binds, and a transform's own."""
        return sorted((x for x in expr.free_symbols if x.name in self._bound or x.name in also), key=str)

    def bind(self, name: str) -> sp.Symbol:
        """A variable that the formula binds. Names for whatever holds it will show it as an argument."""
        self._bound.add(name)
        return sp.Symbol(name)

    def index(self, letters: str, beside: Iterable[sp.Symbol]) -> sp.Symbol:
        """An index of summation, which other sums may use again."""
        used = {x.name for x in beside} | self._taken
        names = chain(letters, (f"{letters[0]}{k}" for k in count(1)))
        return self.bind(next(name for name in names if name not in used))

    def define(self, clause: Statement) -> None:
        self.clauses.append(lambda: clause)

    def once(self, key: Any, make: Callable[[], Any]) -> Any:
        """What several nodes of a formula share, such as the name of some roots."""
        if key not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    def shown(self, expr: Any) -> Any:
        """What stands for the outermost operation of `expr`. Its operands may need the same again."""
        while isinstance(expr, sp.Basic):
            if isinstance(expr, Spelt) and expr not in self._shown:
                return expr.args[0]
            if expr not in self._shown:
                self._shown[expr] = self._form(expr)
            if self._shown[expr] == expr:
                break
            expr = self._shown[expr]
        return expr

    def abbreviate(self, expr: sp.Basic) -> Named:
        """Show `expr` by a new name from now on, and add the clause that defines the name."""
        if self._abbreviations is None:
            letter = self.fresh("A", "U", "V", "C")
            self._abbreviations = (f"{letter}_{k}" for k in count(1))
        name = Named.of(next(self._abbreviations), None, self.arguments(expr, ()))
        definition = Spelt(self.shown(expr))
        self._shown[definition.args[0]] = name
        self.define([(name,), ("=", definition)])
        return name

    def rewrite(self, expr: sp.Basic, form: sp.Basic) -> None:
        self._shown[expr] = form

    def _lambert(self, branch: sp.Expr) -> str:
        """Its subscript tells it from a wait."""
        which = "the principal branch" if branch == 0 else "that branch"
        self.define([(Named.of("W", branch),), *words(f" is {which} of Lambert's function")])
        return "W"

    def _form(self, expr: Any) -> Any:
        if isinstance(expr, Notated):
            return expr.notation(self)
        if (
            isinstance(expr, sp.Sum)
            and len(expr.limits) == 1
            and expr.limits[0][2] - expr.limits[0][1] in (0, 1)
        ):
            k, low, high = expr.limits[0]  # as `subs` may leave it
            return sp.Add(*(expr.function.xreplace({k: j}) for j in {low, high}))
        if isinstance(expr, sp.Sum | sp.Product):
            form = expr.function
            for limit in expr.limits:
                form = (BigSum if isinstance(expr, sp.Sum) else BigProduct).of(form, *limit)
            return form
        if isinstance(expr, sp.hyper):
            return _hypergeometric(expr)
        if isinstance(expr, sp.besseli | sp.besselj | sp.besselk):
            return Named.of(expr.func.__name__[-1].upper(), expr.order, [expr.argument])
        if isinstance(expr, sp.polygamma) and expr.args[0] == 0:
            return Named.of("psi", None, expr.args[1:])
        if isinstance(expr, sp.betainc_regularized) and expr.args[2] == 0:
            a, b, _, x = expr.args
            return Phrase.of(r"I\left(#0;\, #1, #2\right)", "I(#0; #1, #2)", x, a, b)
        if isinstance(expr, sp.harmonic):  # its usual letter is that of a service time
            j = self.index("jik", expr.free_symbols)
            return BigSum.of(1 / j ** (*expr.args, 1)[1], j, 1, expr.args[0])
        if isinstance(expr, sp.LambertW):
            branch = (*expr.args, sp.S.Zero)[1]
            return Named.of(
                self.once((sp.LambertW, branch), lambda: self._lambert(branch)), branch, expr.args[:1]
            )
        if isinstance(expr, sp.rf | sp.ff):
            self.once(type(expr), lambda: self.define(_factorial_power_clause(type(expr))))
            return _factorial_power(type(expr), *expr.args)
        if isinstance(expr, Sealed):
            return self.shown(expr.args[0])
        if isinstance(expr, sp.Subs | sp.Derivative):
            return _primed(expr)
        factors = (factor for term in (expr.args if expr.is_Add else ()) for factor in term.args)
        sums = [factor for factor in factors if isinstance(factor, Notated) and factor.is_written_as_sum]
        if sums:
            return expr.xreplace({node: self.shown(node) for node in sums})
        return expr


def _factorial_power(kind: type, x: Any, n: Any) -> Phrase:
    if kind is sp.rf:
        return Phrase.of(r"\left(#0\right)_{#1}", "(#0)_[#1]", x, n)
    return Phrase.of(r"\left[#0\right]_{#1}", "[#0]_[#1]", x, n)


def _factorial_power_clause(kind: type) -> Statement:
    sign = "+" if kind is sp.rf else "-"
    product = f"x (x {sign} 1) {{}} (x {sign} m {'-' if kind is sp.rf else '+'} 1)"
    written = Phrase.of(product.format(r"\cdots"), product.format("..."))
    return [(_factorial_power(kind, *sp.symbols("x m")),), ("=", written)]


def _hypergeometric(expr: sp.hyper) -> Phrase:
    """pFq(a; b; z) on one line."""

    def listed(parameters: sp.Tuple) -> sp.Basic:
        items = [Inline(parameter) for parameter in parameters] or [Phrase.of("-", "-")]
        return joined(", ", ", ", items)

    p, q = len(expr.ap), len(expr.bq)
    tex = rf"{{}}_{{{p}}}F_{{{q}}}{{\left(#0;\, #1;\, #2\right)}}"
    return Phrase.of(tex, f"{p}F{q}(#0; #1; #2)", listed(expr.ap), listed(expr.bq), Inline(expr.argument))


def _primed(expr: sp.Subs | sp.Derivative) -> sp.Expr:
    """The derivative of an undefined function of one variable, written with primes."""
    derivative = expr.expr if isinstance(expr, sp.Subs) else expr
    if not isinstance(derivative, sp.Derivative) or not isinstance(derivative.expr, AppliedUndef):
        return expr
    (variable, order), *others = derivative.variable_count
    if others or derivative.expr.args != (variable,) or not order.is_Integer:
        return expr
    if isinstance(expr, sp.Subs) and expr.variables != (variable,):
        return expr
    point = expr.point[0] if isinstance(expr, sp.Subs) else variable
    return Named.of(derivative.expr.name + ("'" * order if order < 4 else f"^({order})"), None, [point])
