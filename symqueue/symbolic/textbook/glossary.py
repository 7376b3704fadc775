"""Formulas in the quantities that books name, such as rho, p_0 or Erlang's C.

To name a quantity is to eliminate a part of its definition: a symbol, a sum, a root. What is left is tidied,
and the shortest formula wins among those whose definitions cost little more than they save.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import (
    is_rational_operation,
    is_square_root,
    leaves_of,
)
from symqueue.symbolic.algebra.signs import size
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.nodes.alternatives import ClosedForm
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.guards import unguarded
from symqueue.symbolic.nodes.node import Node, replaced, with_function, with_part
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.printing.spelling import stem_of
from symqueue.symbolic.textbook.ratios import (
    effort,
    in_powers_of_gap,
    in_ratios,
    is_clearly_better,
    neat,
    solved_for,
    spotted,
    tidied,
)

_LARGEST = 400  # empirical: the size of a formula in which names are looked for
_MOST_GROWTH, _SPARE = 1.25, 2.0  # of a formula with its definitions, over the shortest


class _Sequence(UndefinedFunction):
    """A name with an argument, such as G(N). Inside a sum, SymPy's `subs` asks the name for its parts."""

    @property
    def free_symbols(cls) -> set[sp.Symbol]:
        return set()

    @property
    def args(cls) -> tuple:
        """The indices of its definition, which may so stand in a sum over the same ones."""
        return cls.indices


class BookName(NamedTuple):
    """A quantity takes the first of its `letters` that the model does not use. `gloss` says what it is.

    `value` is as results show it. `form` is the same as a book defines it, if that is not the shortest.
    """

    letters: str
    value: sp.Expr
    gloss: str
    form: sp.Expr | None = None

    @property
    def is_ratio(self) -> bool:
        """Whether it is rational in the symbols, as a load is, and so needs no step of its own."""
        return _is_rational(self.value)


def face(result: sp.Expr) -> sp.Expr:
    """The formula that a result shows, without its guards and what stands behind it."""
    result = unguarded(sp.S(result))
    return result.xreplace({node: face(node.body) for node in result.atoms(ClosedForm)})


def _is_rational(value: sp.Expr) -> bool:
    return not isinstance(value, sp.Lambda) and all(leaf.is_Symbol for leaf in leaves_of(value))


def _without_radical(expr: sp.Expr, name: sp.Symbol, value: sp.Expr, square: sp.Expr) -> Iterator[sp.Expr]:
    """A root of a quadratic also ties the symbols together, so one of them can go with the radical."""
    root = sp.sqrt(square)
    if (radical := solved_for(value, name, root)) is None:
        return
    powers = (p for p in expr.atoms(sp.Pow) if is_square_root(p) and sp.expand(p.base - square) == 0)
    plain = expr.xreplace({power: radical**power.exp.p for power in powers})
    if plain != expr:
        yield plain
        for symbol in sp.ordered(plain.free_symbols & square.free_symbols):
            if (other := solved_for(sp.expand(radical**2 - square), sp.S.Zero, symbol)) is not None:
                yield replaced(plain, {symbol: other})


def shortest_with_definitions(pairs: list[Any]) -> Any:
    """Of some equal formulas, each with its definitions. That of a short ratio is known to every reader."""
    totals = [
        _count(form) + sum(cost for cost in map(_count, names.values()) if cost > 4) for form, names in pairs
    ]
    most = _MOST_GROWTH * min(totals) + _SPARE
    fair = (pair for pair, total in zip(pairs, totals, strict=True) if total <= most)
    return min(fair, key=lambda pair: effort(pair[0], bool(pair[1])))


def _count(expr: sp.Basic) -> int:
    """Of the symbols, numbers and functions in it, however they are laid out."""
    if isinstance(expr, Shorthand):
        return _count(expr.written_out())
    if isinstance(expr, sp.Lambda | Node):
        return _count(expr.expr) if isinstance(expr, sp.Lambda) else round(length(expr))
    if expr.is_Atom:
        return (abs(expr.p) != 1 or expr.q == 1) + (expr.q != 1) if expr.is_Rational else 1
    parts = [arg for arg in expr.args if arg != -1 or expr.is_Add]
    return sum(map(_count, parts)) + (not isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Tuple))


def _spread(product: sp.Expr) -> sp.Expr:
    """A factor goes into a sum of fractions, which would otherwise stand above its line."""
    sums = [
        factor
        for factor in sp.Mul.make_args(product)
        if factor.is_Add and sp.denom(sp.together(factor)).free_symbols
    ]
    if len(sums) != 1 or sp.denom(product) == 1:
        return product
    return sp.Add(*(term * (product / sums[0]) for term in sums[0].args))


class Glossary:
    """The names of one model, each with its value in the model's symbols. Inner names are added first."""

    def __init__(self, taken: Iterable[str], positive: Positive = ()) -> None:
        self.positive = positive
        self.values: dict[Any, sp.Expr] = {}  # the key is a symbol, or a function whose value is a `Lambda`
        self.glosses: dict[Any, str] = {}
        self.passive: set[sp.Symbol] = set()  # names that are used only where they are written in
        self._stems, self._used = set(map(stem_of, taken)), set[str]()
        self._definitions: dict[Any, sp.Expr] = {}
        self._forms_of: dict[Any, sp.Expr] = {}

    def letter(self, letters: str) -> str:
        """The first of these that is free; after those, the first with primes."""
        names = letters.split()
        names += (names[0] + "'" * k for k in range(1, len(self._used) + len(self._stems) + 2))
        name = next(name for name in names if stem_of(name) not in self._stems and name not in self._used)
        self._used.add(name)
        return name

    def add(self, quantity: BookName) -> Any:
        """Its name. A value that is a symbol, or that has a name, needs no other."""
        letters, value, gloss, form = quantity
        known = next(
            (name for name, other in self.values.items() if other == value and value.free_symbols), None
        )
        if value.is_Symbol or known is not None:
            return value if known is None else known
        if isinstance(value, sp.Lambda):
            name = _Sequence(self.letter(letters), positive=True, indices=tuple(value.atoms(sp.Symbol)))
        else:
            name = sp.Symbol(self.letter(letters), positive=True)
        self.values[name], self.glosses[name] = value, gloss
        self._forms_of |= {} if form is None else {name: form}
        return name

    def add_function(self, letters: str, x: sp.Symbol, value: sp.Expr, gloss: str) -> sp.Expr:
        """Its name, at x."""
        return self.add(BookName(letters, sp.Lambda(x, value), gloss))(x)

    def with_values(self, change: Any) -> "Glossary":
        """The same names for a model in which `change` has been made."""
        other = Glossary((), tuple(map(change, self.positive)))
        other._stems, other._used, other.glosses = self._stems, self._used, self.glosses
        other.passive = self.passive
        other.values = {name: change(value) for name, value in self.values.items()}
        return other

    def opened(self, expr: Any) -> Any:
        """With each name's value in its place."""
        for name in reversed(self.values):
            is_symbol = isinstance(name, sp.Symbol)
            if name in expr.free_symbols if is_symbol else expr.has(name):
                value = self.values[name]
                expr = replaced(expr, {name: value}) if is_symbol else with_function(expr, name, value)
        return expr

    def names_in(self, *parts: sp.Basic) -> list[Any]:
        """Those that these formulas hold, and then those that their definitions hold."""
        found: list[Any] = []
        waiting = list(parts)
        for part in waiting:
            held = part.free_symbols | {call.func for call in part.atoms(AppliedUndef)}
            new = [name for name in reversed(self.values) if name in held and name not in found]
            found += new
            waiting += map(self.definition, new)
        return found

    def definition(self, name: Any) -> sp.Expr:
        """Its value, in the names that came before it."""
        if name not in self._definitions:
            value, earlier = self.values[name], list(self.values)[: list(self.values).index(name)]
            value = value.written_out() if isinstance(value, Shorthand) else value
            if name in self._forms_of:
                inner = {self._forms_of[other]: other for other in earlier if other in self._forms_of}
                value = self._term_by_term(self._forms_of[name].xreplace(inner), self._ratios(earlier))
            elif not isinstance(value, sp.Lambda) and not value.has(sp.LambertW):
                shorter = self.best(self._forms(value, earlier))
                value = shorter if length(shorter) < length(value) - 1.5 * _is_rational(value) else value
            self._definitions[name] = value
        return self._definitions[name]

    def equation(self, name: sp.Symbol) -> tuple[sp.Basic, str]:
        """That which defines it, and its gloss. A root is defined by the equation that it solves."""
        value, gloss = self.definition(name), self.glosses[name]
        if isinstance(value, ImplicitRoot):
            value, gloss = replaced(value.body, {value.variable: name}), "the least positive root"
        return sp.Eq(name, value, evaluate=False), gloss

    def _ratios(self, names: list[Any]) -> list[sp.Symbol]:
        return [name for name in self._usable(names) if _is_rational(self.values[name])]

    def _usable(self, names: list[Any]) -> list[sp.Symbol]:
        symbols = (name for name in names if isinstance(name, sp.Symbol) and name not in self.passive)
        return [
            name for name in symbols if self.values[name].free_symbols and not self.values[name].is_Symbol
        ]

    def _term_by_term(self, expr: sp.Expr, names: list[sp.Symbol]) -> sp.Expr:
        """With its long sums left as they are."""
        has_long_terms = any(part.has(sp.Sum, Node, sp.hyper) for part in expr.atoms(sp.Add))
        if not (is_rational_operation(expr) and has_long_terms):
            return self._in_ratios(expr, names)
        return expr.func(*(self._term_by_term(arg, names) for arg in expr.args))

    def _in_ratios(self, expr: sp.Expr, names: list[sp.Symbol]) -> sp.Expr:
        return in_ratios(expr, {name: self.values[name] for name in names}, self.positive)

    def written(self, expr: sp.Expr, filled: sp.Expr | None = None) -> sp.Expr:
        """The formula as a book would end. `filled` is the same in names, as a reader would come by it."""
        own = self.best(self._forms(expr, list(self.values)))
        if filled is None:
            return in_powers_of_gap(own)
        filled = neat(spotted(filled, {name: self.values[name] for name in self._ratios(list(self.values))}))
        if filled.is_Mul:
            factors = (tidied(factor, self.positive, self.values) for factor in filled.args)
            filled = _spread(min(filled, neat(sp.Mul(*factors)), key=_count))
        forms = [filled, neat(tidied(filled, self.positive, self.values)), own]
        best = self.best(forms)
        is_fair = self.best([best, filled]) == filled or not is_clearly_better(best, filled, self.values)
        return in_powers_of_gap(filled if is_fair and _count(filled) <= _MOST_GROWTH * _count(best) else best)

    def best(self, forms: Iterable[sp.Expr]) -> sp.Expr:
        forms = [form for form in dict.fromkeys(forms) if not form.has(sp.nan, sp.zoo)] or [sp.nan]
        pairs = [(form, {name: self.definition(name) for name in self.names_in(form)}) for form in forms]
        return shortest_with_definitions(pairs)[0]

    def _forms(self, expr: sp.Expr, names: list[Any]) -> list[sp.Expr]:
        """With the long quantities named first, from the outside in, while their parts can still be found."""
        if expr.is_Atom or size(expr) > _LARGEST:
            return [expr]
        if isinstance(expr, sp.Piecewise):
            return [
                sp.Piecewise(*((self.best(self._forms(value, names)), test) for value, test in expr.args))
            ]
        short, forms = self._ratios(names), [expr]
        for name in (name for name in reversed(self._usable(names)) if name not in short):
            new = [other for form in forms for other in self._eliminated(form, name)]
            if new and isinstance(self.values[name], Node):  # nothing is gained by leaving it unnamed
                forms = [with_part(form, self.values[name], name) for form in forms]
            elif new:
                new += [tidied(other, self.positive, [name]) for other in new]
                forms.append(min(new, key=length))
        least = min(map(length, forms))
        return [self._in_ratios(form, short) if length(form) < 1.5 * least + 2 else form for form in forms]

    def _eliminated(self, expr: sp.Expr, name: sp.Symbol) -> Iterator[sp.Expr]:
        value = self.values[name]
        if isinstance(value, Node):
            yield from {with_part(expr, value, name)} - {expr}
        elif expr.has(value):
            yield expr.subs(value, name)
        for leaf in leaves_of(value) if is_rational_operation(value) else ():
            is_named = leaf.is_Symbol or leaf in self.values.values() or (leaf.is_Pow and value.has(sp.Sum))
            if is_square_root(leaf):
                yield from _without_radical(expr, name, value, leaf.base)
            elif not is_named and expr.has(leaf) and (other := solved_for(value, name, leaf)) is not None:
                yield expr.xreplace({leaf: other})
