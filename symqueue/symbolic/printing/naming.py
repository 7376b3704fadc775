"""How nodes are shown: each implicit quantity gets a name, and a clause that defines it once."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, count
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov.birth_death import Descent, LevelMean
from symqueue.symbolic.nodes.alternatives import Unavailable, Unstable
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.crossing import Crossing, WholeCrossing
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    ImplicitRoot,
    PolynomialRoot,
    ProductOverRoots,
    SumOverRoots,
    degree_of,
)
from symqueue.symbolic.nodes.samples import SampleMean
from symqueue.symbolic.printing.forms import BigProduct, BigSum, Named, Phrase, Spelt, Statement, words
from symqueue.symbolic.printing.spelling import stem_of

_OVER_ROOTS = (SumOverRoots, ProductOverRoots, DividedDifference)
_BINDERS = (sp.Integral, sp.Sum, sp.Product, sp.Lambda, sp.Subs)
_TRANSFORM_VARIABLES = ("s", "z", "theta")


@dataclass
class _Roots:
    """The roots of one polynomial, and which of them the formula uses."""

    letter: str
    poly: sp.Expr
    variable: sp.Symbol
    arguments: list[sp.Symbol]
    ranges: set[tuple[int, int]] = field(default_factory=set)
    is_singled_out: bool = False

    def root(self, index: Any) -> Named:
        return Named.of(self.letter, index, self.arguments)

    def clause(self) -> Statement:
        degree = degree_of(self.poly, self.variable)
        first, last = next(iter(self.ranges)) if len(self.ranges) == 1 else (1, degree)
        if self.is_singled_out or (first, last) == (1, degree):
            ties = ", then imaginary part," if self.is_singled_out else ","
            first, last, which = 1, degree, f" are the roots, by increasing real part{ties} of "
        else:
            roots = "is the root" if first == last else f"are the {last - first + 1} roots"
            which = f" {roots} with {'least' if first == 1 else 'greatest'} real part of "
        between = [] if last - first < 2 else [("...", ",")]
        subject = [] if first == last else [(self.root(first), ","), *between]
        equation = sp.Eq(self.poly.xreplace({self.variable: sp.Symbol(self.letter)}), 0, evaluate=False)
        return [*subject, (self.root(last),), *words(which), (equation,)]


class Names:
    """The names given while one formula is printed. `shown` says what to print for each part of it."""

    def __init__(self, expressions: Iterable[sp.Basic]) -> None:
        self.clauses: list[Callable[[], Statement]] = []
        self._shown: dict[sp.Basic, Any] = {}
        self._roots: dict[sp.Expr, _Roots] = {}
        self._taken: set[str] = set()
        self._bound: set[str] = set()
        self._sampled: set[sp.Symbol] = set()
        self._abbreviations: Iterator[str] | None = None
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
            if isinstance(part, (*_OVER_ROOTS, PolynomialRoot, ImplicitRoot)):
                seen.add(part.variable)  # it is shown under the root's name
                waiting += [part.body, *part.args[1:]]
            elif isinstance(part, Node):
                body, variable = part.displayed()
                self._bound |= {variable.name} if body.has(variable) else set()
                waiting += [body, *part.operands]
            else:
                waiting += part.args
        return binders

    def _tell_apart(self, binder: Any) -> None:
        """A dummy prints as its bare name, which another symbol in its scope may have too."""
        for variable in binder.variables:
            others = binder.free_symbols | set(binder.variables)
            if variable.is_Dummy and any(x != variable and x.name == variable.name for x in others):
                self._shown.setdefault(variable, sp.Symbol(self._fresh("u", "v", "w", "y")))

    def _fresh(self, *letters: str) -> str:
        """The first of `letters` that is not in use; after those, the first letter with primes."""
        primed = (letters[0] + "'" * k for k in count(1))
        name = next(name for name in chain(letters, primed) if name not in self._taken)
        self._taken.add(name)
        return name

    def _arguments(self, expr: sp.Basic, also: tuple[str, ...] = _TRANSFORM_VARIABLES) -> list[sp.Symbol]:
        """The symbols that a name for `expr` must show: those that something binds, and a transform's own."""
        return sorted((x for x in expr.free_symbols if x.name in self._bound or x.name in also), key=str)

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
            letter = self._fresh("A", "U", "V", "C")
            self._abbreviations = (f"{letter}_{k}" for k in count(1))
        name = Named.of(next(self._abbreviations), None, self._arguments(expr, ()))
        definition = Spelt(self.shown(expr))
        self._shown[definition.args[0]] = name
        self.clauses.append(lambda: [(name,), ("=", definition)])
        return name

    def rewrite(self, expr: sp.Basic, form: sp.Basic) -> None:
        self._shown[expr] = form

    def _form(self, expr: Any) -> Any:
        if isinstance(expr, Node):
            return self._of_node(expr)
        if isinstance(expr, sp.Sum | sp.Product):
            form = expr.function
            for index, low, high in expr.limits:
                lower = Phrase.of("#0=#1", "#0=#1", index, low)
                form = (BigSum if isinstance(expr, sp.Sum) else BigProduct)(form, lower, high)
            return form
        if isinstance(expr, sp.Subs | sp.Derivative):
            return _primed(expr)
        if expr.is_Add and any(isinstance(factor, Descent) for term in expr.args for factor in term.args):
            # A descent is shown as 1 - sigma, and a busy period's transform is 1 less a descent.
            return expr.xreplace({node: self.shown(node) for node in expr.atoms(Descent)})
        return expr

    def _of_node(self, node: Any) -> Any:
        if isinstance(node, ImplicitRoot):
            return self._implicit(node)
        if isinstance(node, PolynomialRoot):
            roots = self._roots_of(node.body, node.variable)
            roots.is_singled_out = True
            return roots.root(node.operands[0])
        if isinstance(node, _OVER_ROOTS):
            return self._over_roots(node)
        if isinstance(node, Descent):
            return self._descent(node)
        if isinstance(node, LevelMean):
            return self._level_mean(node)
        if isinstance(node, SampleMean) and (variable := node.displayed()[1]) not in self._sampled:
            self._sampled.add(variable)
            self.clauses.append(lambda: [(variable,), *words(" runs over the samples")])
        return _operator(node)

    def _implicit(self, node: ImplicitRoot) -> Named:
        name = Named.of(self._fresh("gamma", "eta", "xi", "zeta"), None, self._arguments(node))
        unknown: sp.Expr = name
        opening: Statement = []
        if any(inner.has(node.variable) for inner in node.body.atoms(Node)):
            # An inner root is a function of this unknown, so the unknown needs a letter of its own.
            unknown = sp.Symbol(self._fresh("z", "w", "v", "u"))
            self._bound.add(unknown.name)
            opening = [(name,), *words(" is the root "), (unknown,), *words(" of ")]
        image = node.body.xreplace({node.variable: unknown})
        size = Phrase.of(r"\left|#0\right| \leq 1", "|#0| <= 1", unknown)
        closing = [*words(" with "), (size, ","), *words("by iteration from 0")]
        self.clauses.append(lambda: [*opening, (sp.Eq(unknown, image, evaluate=False),), *closing])
        return name

    def _roots_of(self, poly: sp.Expr, variable: sp.Symbol) -> _Roots:
        key = poly.xreplace({variable: sp.Dummy("x", dummy_index=0)})
        if key not in self._roots:
            arguments = [x for x in self._arguments(poly) if x != variable]
            roots = self._roots[key] = _Roots(
                self._fresh("x", "y", "w", "v", "xi"), poly, variable, arguments
            )
            self._bound.add(roots.letter)
            self.clauses.append(roots.clause)
        return self._roots[key]

    def _index(self, letters: str, beside: Iterable[sp.Symbol]) -> sp.Symbol:
        used = {x.name for x in beside} | self._taken
        names = chain(letters, (f"{letters[0]}{k}" for k in count(1)))
        index = sp.Symbol(next(name for name in names if name not in used))
        self._bound.add(index.name)
        return index

    def _over_roots(self, node: Any) -> Any:
        (function, poly), (first, last) = node.body, node.operands
        roots, r = self._roots_of(poly, node.variable), self._index("rji", node.free_symbols)
        roots.ranges.add((int(first), int(last)))
        if first == last:
            return function.xreplace({node.variable: roots.root(first)})
        term = function.xreplace({node.variable: roots.root(r)})
        if isinstance(node, DividedDifference):
            k = self._index("klm", {r, *node.free_symbols})
            lower = Phrase.of(r"#0=#1,\, #0 \neq #2", "#0=#1, #0!=#2", k, first, r)
            term /= BigProduct(roots.root(r) - roots.root(k), lower, last)
        lower = Phrase.of("#0=#1", "#0=#1", r, first)
        if isinstance(node, ProductOverRoots):
            return BigProduct(term, lower, last)
        coefficient, rest = term.as_coeff_Mul()
        return coefficient * BigSum(rest, lower, last)

    def _descent(self, node: Descent) -> sp.Expr:
        notation, letter, arguments = (
            node.notation(),
            self._fresh("sigma", "tau", "phi"),
            self._arguments(node),
        )

        def named(part: sp.Expr) -> sp.Expr:
            return part.replace(sp.Indexed, lambda _, index: Named.of(letter, index, arguments))

        for condition in notation.conditions:
            equation = sp.Eq(named(condition.lhs), named(condition.rhs), evaluate=False)
            self.clauses.append(partial(list, [(equation,)]))
        return named(notation.body)

    def _level_mean(self, node: LevelMean) -> sp.Expr:
        (reward, *_), n = node.displayed()
        s, (birth, service, servers, patience), capacity, start = node.operands
        mass = Named.of(self._fresh("R", "Q", "P"), n, [s])
        death = sp.Min(n, servers) * service + sp.Max(n - servers, 0) * patience
        limit = [] if capacity == sp.oo else [*words(" below level "), (capacity,)]
        clause = [(mass,), *words(" is the transform in time of the probability of level "), (n,)]
        clause += [*words(" in a chain that starts at "), (start, ","), *words("rises at rate "), (birth,)]
        self.clauses.append(lambda: [*clause, *limit, *words(" and falls at rate "), (death,)])
        return BigSum(reward * mass, Phrase.of("#0=0", "#0=0", n), capacity)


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


def _operator(node: Any) -> Any:
    if isinstance(node, Unstable | Unavailable):
        word = type(node).__name__.lower()
        return Phrase.of(rf"\text{{{word}}}", word)
    body, variable = node.displayed()
    if isinstance(node, InverseLaplace):
        tex, text = (r"\Delta", "jump of ") if isinstance(node, Jump) else ("", "")
        tex += r"\mathcal{L}^{-1}_{#0}\left[#1\right]\left(#2\right)"
        return Phrase.of(tex, text + "invL_#0[#1](#2)", variable, body, node.operands[0])
    if isinstance(node, Coefficient):
        power = sp.Pow(variable, node.operands[0], evaluate=False)
        return Phrase.of(r"\left[#0\right]\left\{#1\right\}", "[#0]{#1}", power, body)
    if isinstance(node, Crossing):
        level, start = node.operands[:2]
        is_whole = isinstance(node, WholeCrossing)
        least = Phrase.of(
            r"#0 \geq #1" + (r"\text{ whole}" if is_whole else "") + r" : #2 \geq #3",
            "#0 >= #1" + (" whole" if is_whole else "") + " : #2 >= #3",
            *(variable, start, body, level),
        )
        return Phrase.of(r"\min\left\{#0\right\}", "min{#0}", least)
    notation = node.notation()
    form = notation.body
    if notation.operator:
        form = Phrase.of(notation.operator[1] + r"\left[#0\right]", notation.operator[0] + "[#0]", form)
    if notation.argument is not None:
        form = Phrase.of(r"#0\left(#1\right)", "#0(#1)", form, notation.argument)
    for condition in notation.conditions:
        form = Phrase.of(r"\left[#0\right]_{#1}", "[#0][#1]", form, condition)
    return form
