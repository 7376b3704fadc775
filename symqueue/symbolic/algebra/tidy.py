"""Putting a derived formula into the form that a textbook would print, at a bounded cost."""

import itertools
import math
from contextlib import suppress
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import algebra_checkpoint
from symqueue.symbolic.algebra.fractions import key_of
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import (
    NO_FORM,
    FormulaField,
    is_rational_operation,
    is_square_root,
    leaves_of,
    total_degree,
    whole_root,
)
from symqueue.symbolic.algebra.signs import sign_of, size
from symqueue.symbolic.algebra.writing import LEAST_FOR_A_TERM, Writer, shortest
from symqueue.symbolic.compiler.opaque import Opaque

Positive = tuple[sp.Expr, ...]

# Empirical: the size, the generators and the degree with which the search stays quick; and the size of a
# formula whose terms and factors are also tidied one by one.
_LARGEST, _MOST_GENERATORS, _HIGHEST_DEGREE, _LARGEST_IN_PIECES = 1200, 16, 60, 200
_MANY_TERMS = 20  # empirical: collecting so many unlike fractions gains nothing
_LEAST_GAIN = 0.5  # a builder's own form is usually the paper's, so it wins a tie
_WHOLE_IS_ENOUGH = 0.6  # empirical: a formula that shrinks to this share would gain nothing term by term
_NEW_SYMBOL_BELOW = 1.5  # a symbol is positive, but may be given the value 0
_OPENED = (
    sp.exp,
    sp.log,
    sp.LambertW,
    sp.besseli,
    sp.besselj,
    sp.sin,
    sp.cos,
    sp.sinh,
    sp.cosh,
    AppliedUndef,
)


def denominators(expr: sp.Expr) -> set[sp.Expr]:
    """The factors below any line of `expr`, functions' arguments apart."""
    if not (is_rational_operation(expr) or expr.is_Pow):
        return set()
    own = {expr.base} if expr.is_Pow and expr.exp.is_Number and expr.exp.is_negative else set()
    return own.union(*map(denominators, expr.args[:1] if expr.is_Pow else expr.args))


class _Search:
    """The forms of one formula. None may be 0/0 at a point where the formula itself is not."""

    def __init__(self, expr: sp.Expr, positive: Positive) -> None:
        self.field = FormulaField(expr, *positive)
        self.value = self.field.element(expr)
        self.writer = Writer(self.field, expr, positive, lambda exponent: _tidied(exponent, positive, 0))

    @cached_property
    def known(self) -> dict[tuple, object]:
        return self.poles(self.writer.formula)

    def poles(self, expr: sp.Expr) -> dict[tuple, object]:
        below = (self.field.element(factor).top for factor in denominators(expr))
        return {key_of(factor): factor for polynomial in below for factor, _ in polynomial.factor()[1]}

    def may_vanish(self, polynomial: object) -> bool:
        if self.writer.side(polynomial):
            return False
        norm = self.field.lowest(1 / self.field.fraction(polynomial)).bottom
        return not all(self.writer.side(factor) for factor, _ in norm.factor()[1])

    def surcharge(self, form: sp.Expr) -> float | None:
        """None for a form with a new pole."""
        if form.has(sp.nan, sp.zoo):
            return None
        with suppress(*NO_FORM):
            new = [pole for name, pole in self.poles(form).items() if name not in self.known]
            if not any(map(self.may_vanish, new)):
                return _NEW_SYMBOL_BELOW * any(len(pole) == 1 for pole in new)  # type: ignore[arg-type]
        return None

    def own_forms(self, given: sp.Expr) -> list[sp.Expr]:
        forms = [given]
        with suppress(*NO_FORM):
            value = self.field.lowest(self.value)
            self.writer.longest = length(given) / LEAST_FOR_A_TERM
            for form in self.writer.forms(value) if total_degree(value) <= _HIGHEST_DEGREE else ():
                forms += [] if form is sp.nan else [form]
                self.writer.longest = length(shortest(forms)) / LEAST_FOR_A_TERM
        self.field.work = self.writer.products = 0
        return forms[1:]

    def best(self, given: sp.Expr, others: list[sp.Expr]) -> sp.Expr:
        best, least = given, length(given) - _LEAST_GAIN
        for form in sorted(dict.fromkeys(others), key=length):
            extra = self.surcharge(form) if length(form) < least else None
            if extra is not None and length(form) + extra < least:
                best, least = form, length(form) + extra
        return best


def _exponent(expr: sp.Expr, positive: Positive) -> sp.Expr:
    """A product keeps its sign outside: -(lambda + mu) t."""
    with suppress(*NO_FORM):
        search = _Search(expr, positive)
        value = search.field.lowest(search.value)
        product = search.writer.product(value, depth=1) if total_degree(value) <= _HIGHEST_DEGREE else expr
        best = _tidied(expr, positive, 0)
        if length(product) <= length(best) + 2.2 and search.surcharge(product) == 0:
            return product
        return best
    return expr


def _root(square: sp.Expr, positive: Positive) -> sp.Expr:
    """With the squares of factors of a known sign taken out."""
    with suppress(*NO_FORM):
        search = _Search(square, positive)
        field, writer = search.field, search.writer
        inside, outside = field.lowest(search.value), field.element(1)
        if total_degree(inside) > _HIGHEST_DEGREE or inside == 0:
            return sp.sqrt(square)
        below = []
        for polynomial, direction in ((inside.top, 1), (inside.bottom, -1)):
            for factor, count in polynomial.factor()[1]:
                known = writer.side(factor) * factor
                outside *= field.fraction(known or 1) ** (direction * (count // 2))
                below += [known] if known and direction < 0 and count % 2 else []
        inside *= field.fraction(math.prod(below)) / outside**2
        if inside.bottom.is_one() and not inside.top.is_constant():
            content = inside.top.factor()[0]
            number = (whole_root(type(content)(abs(content.p))) or 1) * (
                whole_root(type(content)(1, content.q)) or 1
            )
            inside, outside = inside / number**2, outside * number
        forms = [writer.product(inside)]
        if inside.bottom.is_one() and inside.top.total_degree() == 2 and inside.top.term_content().is_one():
            forms = [completed_square(forms[0])]
        elif outside == 1 and not below:
            forms.append(square)
        roots = (1 / sp.sqrt(writer.polynomial(factor)) for factor in below)
        taken_out = sp.Mul(*sp.Mul.make_args(writer.product(outside)), sp.sqrt(shortest(forms)), *roots)
        whole = sp.sqrt(square)
        return (
            whole if square.is_Add and outside != 1 and length(whole) < length(taken_out) - 1 else taken_out
        )
    return sp.sqrt(square)


def _is_product_of_roots(expr: sp.Expr) -> bool:
    return all(is_square_root(factor) and factor.base.is_positive for factor in sp.Mul.make_args(expr))


def _powers_merged(product: sp.Mul, positive: Positive) -> sp.Expr:
    """x**a x**b as x**(a + b), for exponents with symbols, which SymPy keeps apart."""
    powers: dict[sp.Expr, list[sp.Expr]] = {}
    for factor in product.args:
        if factor.is_Pow and factor.exp.free_symbols:
            powers.setdefault(factor.base, []).append(factor)
    repeated = {base: group for base, group in powers.items() if len(group) > 1}
    if not repeated:
        return product
    merged = [base ** tidy(sp.Add(*(p.exp for p in group)), *positive) for base, group in repeated.items()]
    replaced = {power for group in repeated.values() for power in group}
    return sp.Mul(*(factor for factor in product.args if factor not in replaced), *merged)


def _binomials_joined(product: sp.Expr) -> sp.Expr:
    """n! / (k! (n - k)!) as a binomial coefficient."""
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(product)]
    above, below = ([f for f, e in powers if isinstance(f, sp.factorial) and e == side] for side in (1, -1))
    for top, (first, second) in itertools.product(above, itertools.combinations(below, 2)):
        if top.args[0] == first.args[0] + second.args[0]:
            chosen = min(first.args[0], second.args[0], key=length)
            return product * first * second / top * sp.binomial(top.args[0], chosen)
    return product


def _with_tidy_leaves(expr: sp.Expr, positive: Positive) -> sp.Expr:
    expr = _binomials_joined(_powers_merged(expr, positive)) if expr.is_Mul else expr
    if expr.is_Atom or isinstance(expr, Opaque):
        return expr
    if is_rational_operation(expr):
        parts = [_with_tidy_leaves(arg, positive) for arg in expr.args]
    elif is_square_root(expr):
        base = _with_tidy_leaves(expr.base, positive)
        return expr if base.is_Atom else _root(base, positive) ** expr.exp.p
    elif isinstance(expr, sp.exp | AppliedUndef) and len(expr.args) == 1:
        parts = [_exponent(_with_tidy_leaves(expr.args[0], positive), positive)]
    elif expr.is_Pow and expr.exp.free_symbols and _is_product_of_roots(expr.base):
        return sp.Pow(expr.base**2, expr.exp / 2)
    elif expr.is_Pow and expr.base.is_Rational and expr.base.q > 1 and expr.exp.could_extract_minus_sign():
        return sp.Pow(1 / expr.base, -expr.exp)
    elif isinstance(expr, sp.gamma) and expr.free_symbols and expr.args[0].is_integer and expr.args[0].is_Add:
        return sp.factorial(expr.args[0] - 1)
    elif isinstance(expr, sp.Abs) and (side := sign_given(expr.args[0], *positive)):
        return side * expr.args[0]
    elif isinstance(expr, sp.Sum | sp.Integral):
        constant, term = expr.function.as_independent(*expr.variables, as_Add=False)
        if constant != 1 and term != 1 and expr.func(term, *expr.limits).free_symbols:
            return tidy(constant, *positive) * expr.func(tidy(term, *positive), *expr.limits)
        parts = [tidy(expr.function, *positive), *expr.limits]
    elif isinstance(expr, sp.hyper):
        parts = [sp.Tuple(*map(tidy, expr.ap)), sp.Tuple(*map(tidy, expr.bq)), tidy(expr.argument, *positive)]
    elif expr.is_Pow or isinstance(expr, _OPENED):
        parts = [tidy(arg, *positive) for arg in expr.args]
    elif isinstance(expr, sp.Piecewise):
        parts = [type(pair)(tidy(pair.expr, *positive), pair.cond) for pair in expr.args]
    else:
        return expr
    return expr if tuple(parts) == expr.args else expr.func(*parts)


def _is_plain(expr: sp.Expr) -> bool:
    """A monomial, or a sum of multiples of symbols."""
    if expr.is_Add:
        return all(term.as_coeff_Mul()[1].is_Atom and term.as_coeff_Mul()[0].is_Integer for term in expr.args)
    powers = [factor.as_base_exp() for factor in sp.Mul.make_args(expr)]
    return all(base.is_Atom and power.is_Number for base, power in powers)


def _is_long_and_apart(expr: sp.Expr, positive: Positive) -> bool:
    """Whether it has many terms over `positive` sums, no two of which could merge, as a high moment has.

    They differ in the powers of symbols that those sums do not hold, so any form would show them all.
    """
    if not expr.is_Add or len(expr.args) < _MANY_TERMS:
        return False
    held, monomials = sp.Tuple(*positive).free_symbols, set()
    for term in expr.args:
        powers = [factor.as_base_exp() for factor in sp.Mul.make_args(term) if not factor.is_Rational]
        if not all(power.is_Integer and (base.is_Symbol or base in positive) for base, power in powers):
            return False
        monomials.add(frozenset(pair for pair in powers if pair[0].is_Symbol and pair[0] not in held))
    return len(monomials) == len(expr.args) and not frozenset.intersection(*monomials) and bool(held)


@exact_cache(2048)
def _tidied(expr: sp.Expr, positive: Positive, depth: int) -> sp.Expr:
    """Of a formula whose leaves are tidy. Down to `depth`, its terms or factors are also tried one by one."""
    if not is_rational_operation(expr) or _is_plain(expr):
        return expr
    algebra_checkpoint()
    with suppress(*NO_FORM):
        if len(leaves_of(expr)) <= _MOST_GENERATORS:
            search = _Search(expr, positive)
            given = search.writer.oriented(expr)
            best = search.best(given, search.own_forms(given))
            if depth and size(expr) <= _LARGEST_IN_PIECES and length(best) > _WHOLE_IS_ENOUGH * length(given):
                pieces = [_tidied_piece(arg, positive, depth - 1) for arg in expr.args]
                best = search.best(
                    best, [search.writer.joined(pieces) if expr.is_Mul else expr.func(*pieces)]
                )
            return best
    return expr


def _tidied_piece(piece: sp.Expr, positive: Positive, depth: int) -> sp.Expr:
    if piece.is_Pow and piece.exp.is_Integer:
        return _tidied(piece.base, positive, depth) ** piece.exp
    return _tidied(piece, positive, depth)


@exact_cache(2048)
def tidy(expr: sp.Expr, *positive: sp.Expr) -> sp.Expr:
    """The shortest of some equal forms. Factors that are multiples of `positive` come out with its sign."""
    if expr.is_Atom or size(expr) > _LARGEST or _is_long_and_apart(expr, positive):
        return expr
    if any(leaf.is_Number or leaf.has(sp.Float, sp.nan, sp.zoo) for leaf in leaves_of(expr)):
        return expr
    positive = tuple(value for value in positive if value.free_symbols and size(value) < _LARGEST_IN_PIECES)
    return _symbols_cancelled(
        _tidied(_with_tidy_leaves(expr, positive), positive, 2 if expr.free_symbols else 0)
    )


def _symbols_cancelled(product: sp.Expr) -> sp.Expr:
    """x/(x y + x), which is left where y is a power that the field would write at greater length."""
    factors = sp.Mul.make_args(product)
    for x, power in itertools.product(factors, factors):
        terms = (
            power.base.args if x.is_Symbol and power.is_Pow and power.exp == -1 and power.base.is_Add else ()
        )
        if terms and x.is_nonzero and all(x in sp.Mul.make_args(term) for term in terms):
            return product / x / power / sp.Add(*(term / x for term in terms))
    return product


def vanishing_denominators(expr: sp.Expr, *positive: sp.Expr) -> list[sp.Expr]:
    """The factors below a line that may be 0 although the symbols, and `positive`, are positive."""
    found = []
    for factor in denominators(expr):
        try:
            search = _Search(1 / factor, positive)
            poles = (pole for pole in search.known.values() if search.may_vanish(pole))
            found += [search.field.written(pole) for pole in poles] if factor.free_symbols else []
        except NO_FORM:
            found.append(factor)
    return found


def sign_given(expr: sp.Expr, *positive: sp.Expr) -> int | None:
    """`sign_of`, where `positive` expressions are so."""
    side = sign_of(expr)
    if side is None and expr.free_symbols and size(expr) < _LARGEST:
        with suppress(*NO_FORM):
            search = _Search(expr, positive)
            return search.writer.sign(search.field.lowest(search.value))
    return side


def square_root(expr: sp.Expr, *positive: sp.Expr) -> sp.Expr:
    """The root of a tidied expression, with the squares of `positive` factors taken out."""
    expr = tidy(expr, *positive)
    return sp.sqrt(expr) if expr.is_Atom or size(expr) > _LARGEST else _root(expr, positive)


def content_out(expr: sp.Expr) -> sp.Expr:
    """a/2 + b/2 as (a + b)/2, in each factor, so that it can cancel against another multiple of a + b."""
    return sp.Mul(*(sp.factor_terms(f) if f.is_Add else f for f in sp.Mul.make_args(expr)))


def completed_square(expr: sp.Expr) -> sp.Expr:
    """A quadratic as a square plus a remainder, in whichever symbol gives the shortest form."""
    forms = [sp.expand(expr)]
    for symbol in sorted(expr.free_symbols, key=str):
        poly = forms[0].as_poly(symbol)
        if poly is not None and poly.degree() == 2 and poly.LC().is_Rational and poly.LC() > 0:
            a, b, c = poly.all_coeffs()
            forms.append(a * sp.expand(symbol + b / (2 * a)) ** 2 + sp.factor(c - b**2 / (4 * a)))
    return min(reversed(forms), key=size)
