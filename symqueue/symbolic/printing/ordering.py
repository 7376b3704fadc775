"""Textbook order for terms and factors.

SymPy's own ordering puts -lambda before mu, and evaluates any closed integral that it meets on the way.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.symbolic.printing.forms import BigProduct, BigSum, Named, Notated, Phrase, Trailing
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.spelling import is_greek, stem_of

_VARIABLES = ("s", "x", "y", "z", "u", "v", "w", "t", "n", "k")  # as against parameters
_TIMES = ("t", "x", "y", "u", "v", "w")
OPEN_ENDED = (BigSum, BigProduct)  # these take in whatever stands to their right
_TALL = (*OPEN_ENDED, sp.Integral, sp.Piecewise)


@dataclass(frozen=True)
class Quotient:
    """A product as it is written: a sign, a fraction, and the tall factors that follow the fraction."""

    negative: bool
    above: list[Any]
    below: list[Any]
    after: list[Any]


def _base_and_power(factor: Any, names: Names) -> tuple[Any, Any]:
    factor = names.shown(factor)
    return (names.shown(factor.base), factor.exp) if factor.is_Pow else (factor, sp.S.One)


def _factor_rank(factor: Any, names: Names) -> tuple:
    if isinstance(factor, Trailing):
        return 20, ""
    base, power = _base_and_power(factor, names)
    if base.is_Number or base.is_NumberSymbol or base is sp.I:
        return (0 if power == 1 and base.is_Number else 1 if power.is_Number else 5), ""
    if base.is_Symbol:
        is_count = bool(
            base.is_integer and base.name not in _VARIABLES and power == 1 and base.name.islower()
        )
        rank = 4.5 if power.free_symbols else 2 if base.name.isidentifier() else 4.2  # (1 - rho) rho**n
        return rank, (not is_count, not is_greek(base.name), base.name in _VARIABLES, base.name)
    if base.is_Add:
        return (3 if power.is_Integer else 4), ""
    for rank, kind in enumerate(
        (sp.exp, sp.Function | Named, Phrase | sp.Indexed, sp.Integral, BigProduct, BigSum), 5
    ):
        if isinstance(base, kind):
            return rank, ""
    return 6, ""


def _under_one_root(above: list[Any], below: list[Any]) -> tuple[list[Any], list[Any]]:
    """sqrt(lambda) sqrt(mu) as sqrt(lambda mu), and a bare ratio of roots as the root of the ratio."""

    def is_root(factor: Any) -> bool:
        return bool(factor.is_Pow and factor.exp is sp.S.Half and not factor.has(Notated))

    def joined(bases: list[Any]) -> list[Any]:
        may_join = len(bases) > 1 and sum(not base.is_positive for base in bases) < 2
        product = sp.Mul(*bases, evaluate=False) if may_join else None
        return [sp.Pow(base, sp.S.Half, evaluate=False) for base in (bases if product is None else [product])]

    (top, rest), (bottom, others) = (sp.sift(side, is_root, binary=True) for side in (above, below))
    if top and bottom and not others and all(root.base.is_Symbol for root in top + bottom):
        return [*joined([root.base for root in top] + [1 / root.base for root in bottom]), *rest], []
    return [*joined([root.base for root in top]), *rest], [*joined([root.base for root in bottom]), *others]


def _has_minus(term: Any) -> bool:
    return bool(term.as_coeff_Mul()[0].is_negative)


def _is_reciprocal(power: sp.Pow, is_alone: bool) -> bool:
    """A power such as x**-n goes below the line only in a product."""
    if power.exp.is_Number:
        return bool(power.exp.is_Rational and power.exp < 0)
    return (
        not is_alone and power.exp.is_Mul and power.exp.as_coeff_Mul()[0] == -1 and not power.exp.has(Notated)
    )


def quotient_of(product: Any, names: Names) -> Quotient:
    """`product`, which is already in the form to be shown."""
    negative, above, below = False, [], []
    waiting = list(sp.Mul.make_args(product))[::-1]
    while waiting:
        factor = waiting.pop()
        form = factor if factor is product else names.shown(factor)
        if form.is_Mul:
            waiting += form.args[::-1]
        elif form.is_Number:
            negative ^= bool(form.is_extended_negative)
            size = -form if form.is_extended_negative else form
            top, bottom = (sp.Integer(size.p), sp.Integer(size.q)) if size.is_Rational else (size, sp.S.One)
            above += [] if top is sp.S.One else [top]
            below += [] if bottom is sp.S.One else [bottom]
        elif form.is_Pow and form.is_commutative and _is_reciprocal(form, is_alone=form is product):
            below.append(form.base if form.exp == -1 else sp.Pow(form.base, -form.exp, evaluate=False))
        else:
            above.append(factor)
    for side in (above, below):
        for k, factor in enumerate(side):
            if factor.is_Add and len(above) + len(below) > 1 and all(map(_has_minus, factor.args)):
                negative, side[k] = not negative, -factor
    if len(below) == 1 and below[0].is_Add and not below[0].has(Notated):
        content, rest = below[0].primitive()  # SymPy has multiplied 2 (1 - rho) out
        below = [content, rest] if content.is_Integer and content > 1 else below
    above, below = _under_one_root(above, below)
    for k, factor in enumerate(above):
        if negative and _is_backwards(factor):
            negative, above[k] = False, -factor
    if product.is_commutative is not False:
        above.sort(key=lambda factor: _factor_rank(factor, names))
        below.sort(key=lambda factor: _factor_rank(factor, names))
    # A ratio of two integrals stays a ratio.
    is_ratio = len(above) == 1 and any(factor.has(Notated, sp.Integral, sp.Sum) for factor in below)
    tall = [bool(below) and not is_ratio and isinstance(names.shown(factor), _TALL) for factor in above]
    after = [factor for factor, is_tall in zip(above, tall, strict=True) if is_tall]
    return Quotient(
        negative, [f for f, is_tall in zip(above, tall, strict=True) if not is_tall], below, after
    )


def is_short_ratio(form: Any) -> bool:
    """Such as lambda/mu, which a slash keeps legible under an exponent."""
    bases = [factor.as_base_exp() for factor in sp.Mul.make_args(form)]
    return bool(
        form.is_Mul and all(b.is_Atom and e in (1, -1) for b, e in bases) and any(e == -1 for _, e in bases)
    )


def on_one_line(expr: Any, names: Names, text_of: Callable[[Any], str], gap: str) -> str:
    """A product with a slash for each fraction. `text_of` prints a factor, and `gap` goes between two."""

    def side(factors: list[Any], is_below: bool) -> str:
        forms = [names.shown(factor) for factor in factors]
        text = gap.join(f"({on_one_line(f, names, text_of, gap)})" if f.is_Add else text_of(f) for f in forms)
        return f"({text})" if is_below and len(factors) > 1 else text or "1"

    form = names.shown(expr)
    if form.is_Add:
        terms = signed_terms(form, names)
        text = "".join(
            f" {'-' if minus else '+'} {on_one_line(term, names, text_of, gap)}" for minus, term in terms
        )
        return "-" * terms[0][0] + text[3:]
    if not is_quotient(form):
        return text_of(form)
    parts = quotient_of(form, names)
    below = "/" + side(parts.below, True) if parts.below else ""
    return "-" * parts.negative + side(parts.above + parts.after, False) + below


def is_quotient(form: Any) -> bool:
    return bool(
        (form.is_Mul and not form.is_Matrix)
        or (form.is_Rational and not form.is_Integer)
        or (form.is_Pow and form.exp.is_Rational and form.exp < 0 and form.is_commutative)
    )


def is_negative(form: Any, names: Names) -> bool:
    """Whether it is written with a leading minus."""
    return (form.is_Mul or form.is_Number) and quotient_of(form, names).negative


def _term_rank(term: Any, names: Names) -> tuple:
    """Monomials by falling powers of a variable, then of the parameters; then constants; then the rest."""
    powers: dict[str, Any] = {}
    weight = 0
    quotient = quotient_of(names.shown(term), names)
    for sign, factors in ((1, quotient.above + quotient.after), (-1, quotient.below)):
        for base, power in (_base_and_power(factor, names) for factor in factors):
            if isinstance(base, Named) and power.is_Integer and not base.args[1]:
                weight = max(weight, 1)
            elif isinstance(base, Named) and power.is_Integer:
                powers[base.args[0].name] = sign * power  # a root stands where its variable would
            elif base.is_Symbol and power.is_Number:
                powers[base.name] = sign * power
            elif not (base.is_Number and power.is_Integer):
                weight = max(
                    weight, 2 if (base.is_Add and power.is_Integer) or isinstance(base, Named) else 3
                )
    leading = -powers.get("s", 0)
    rest = sorted(
        (name not in _VARIABLES, not is_greek(name), name, -power) for name, power in powers.items()
    )
    return weight, leading, [*rest, (True, True, "\U0010ffff", 0)]


def signed_terms(total: Any, names: Names) -> list[tuple[bool, Any]]:
    """Whether each term of a sum is subtracted, and the term without its sign, in textbook order."""
    terms, waiting = [], list(total.args)[::-1]
    while waiting:
        term = waiting.pop()
        if (form := names.shown(term)).is_Add:
            waiting += form.args[::-1]
        else:
            terms.append(term)
    if rest := next((term for term in terms if isinstance(term, sp.Order)), None):
        return _in_rising_order([term for term in terms if term != rest], rest, names)
    ranks = {term: _term_rank(term, names) for term in terms}
    signed = [(is_negative(names.shown(term), names), term) for term in sorted(terms, key=ranks.__getitem__)]
    if all(power[-1] in (0, -1) for rank in ranks.values() for power in rank[2]):
        signed.sort(key=lambda pair: (ranks[pair[1]][0], pair[0]))  # s + lambda - x
    constant = next((pair for pair in signed if pair[1].is_Number and not pair[0]), None)
    if constant and signed[0][0] and all(rank[0] == 0 for rank in ranks.values()):
        signed.reverse()  # 1 - x - x^2
    if constant and (signed[0][0] or (constant[1] == 1 and len(signed) == 2 and not _has_variable(total))):
        signed.insert(0, signed.pop(signed.index(constant)))
    signed.insert(0, signed.pop(next((k for k, (negative, _) in enumerate(signed) if not negative), 0)))
    return [(negative, _negated(term) if negative else term) for negative, term in signed]


def _in_rising_order(terms: list[Any], rest: sp.Order, names: Names) -> list[tuple[bool, Any]]:
    """The terms of a series, the largest first."""
    x, point = rest.variables[0], rest.point[0]

    def order(term: Any) -> Any:
        powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
        total = sum(power for base, power in powers if base in (x, x - point, point - x) and power.is_Number)
        return -total if point.is_infinite else total, is_negative(names.shown(term), names)

    signed = [(is_negative(names.shown(term), names), term) for term in sorted(terms, key=order)]
    return [*((minus, _negated(term) if minus else term) for minus, term in signed), (False, rest)]


def _has_variable(expr: sp.Expr) -> bool:
    return any(x.name in _VARIABLES or x.is_integer for x in expr.free_symbols)


def _negated(term: Any) -> Any:
    return -term if term.is_Number else sp.Mul(sp.S.NegativeOne, term, evaluate=False)


def _is_backwards(factor: Any) -> bool:
    """Whether it is a difference such as lambda - mu or rho - 1, which a textbook turns round."""

    def is_load(term: sp.Expr) -> bool:
        return any(stem_of(x.name) in ("lambda", "rho") for x in term.free_symbols if x.is_Symbol)

    if not factor.is_Add or len(factor.args) != 2:
        return False
    pattern = {(bool(term.as_coeff_Mul()[0].is_negative), is_load(term)) for term in factor.args}
    return pattern == {(False, True), (True, False)}


def decaying(exponent: Any) -> Any:
    """An exponent such as t (lambda - mu) or t (-lambda - mu), as -(mu - lambda) t or -(lambda + mu) t."""
    if not exponent.is_Mul or not any(
        factor.is_Add or isinstance(factor, Notated | Named) for factor in exponent.args
    ):
        return exponent
    number, rest = exponent.as_coeff_Mul()
    factors = list(sp.Mul.make_args(rest))
    for k, factor in enumerate(factors):
        is_negative_sum = factor.is_Add and all(map(_has_minus, factor.args))
        if is_negative_sum or (number > 0 and _is_backwards(factor)):
            number, factors[k] = -number, -factor
        elif factor.is_Symbol and factor.name in _TIMES:
            factors[k] = Trailing(factor)
    return sp.Mul(*([] if number == 1 else [number]), *factors, evaluate=False)


def needs_brackets(form: Any, names: Names, is_last: bool) -> bool:
    """Whether a factor, in the form to be shown, would run into its neighbours."""
    if isinstance(form, OPEN_ENDED):
        return not is_last
    return bool(
        form.is_Add
        or form.is_Relational
        or isinstance(form, sp.Piecewise | sp.Mod | sp.Subs)
        or (isinstance(form, sp.Derivative | sp.Limit) and not is_last)
        or is_negative(form, names)
        or (form.is_Mul and not is_last and any(isinstance(names.shown(f), OPEN_ENDED) for f in form.args))
    )
