"""Special functions of s as the transforms that they are, in which form a sector bounds them."""

import sympy as sp

from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.compiler.opaque import Opaque
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.roots import ImplicitRoot

_T = sp.Dummy("t", positive=True)


def _scaled_expint(order: sp.Expr, z: sp.Expr) -> sp.Expr:
    """exp(z) E_order(z)."""
    return Laplace((1 + _T) ** -order, _T, z, sp.oo)


def _erfc_series(w: sp.Expr, count: int) -> sp.Expr:
    """erfc(w) for a principal square root w: so many terms of its asymptotic series, and the exact rest."""
    z, half = w**2, sp.S.Half
    terms = [(-1) ** k * sp.rf(half, k) / w ** (2 * k + 1) for k in range(count)]
    terms.append((-1) ** count * sp.rf(half, count) * w ** (1 - 2 * count) * _scaled_expint(count + half, z))
    return sp.Add(*(term * sp.exp(-z) / sp.sqrt(sp.pi) for term in terms))


def _is_erfc_of_root(expr: sp.Expr, moving: set[sp.Symbol]) -> bool:
    if not isinstance(expr, sp.erfc):
        return False
    factor, root = expr.args[0].as_independent(*moving, as_Add=False)
    return bool(factor.is_positive and root.is_Pow and root.exp == sp.S.Half)


def _half_power(product: sp.Expr, moving: set[sp.Symbol]) -> int:
    """The n of its factor z**(n - 1/2), or 0."""
    powers = [f.exp for f in sp.Mul.make_args(product) if f.is_Pow and f.exp.is_Rational and f.has(*moving)]
    return max([0, *(int(power + sp.S.Half) for power in powers if power.q == 2)])


def _is_incomplete_gamma(expr: sp.Expr, moving: set[sp.Symbol]) -> bool:
    """1F1(a; a + 1; c) for a constant c."""
    is_kummer = isinstance(expr, sp.hyper) and len(expr.ap) == len(expr.bq) == 1
    return is_kummer and not expr.argument.has(*moving) and sp.expand(expr.bq[0] - expr.ap[0]) == 1


def _without_vertical_cut(power: sp.Pow, moving: set[sp.Symbol]) -> sp.Expr | None:
    """((s + a)**2 + c)**e as (s + a)**(2 e) (1 + c/(s + a)**2)**e, which is the same for Re s > 0 if a >=
    0.
    """
    (s, *others), base = moving, power.base
    if others or power.exp.has(s) or not base.is_polynomial(s) or degree_of(base, s) != 2:
        return None
    leading, slope, constant = sp.Poly(base, s).all_coeffs()
    shift = slope / (2 * leading)
    if sign_of(leading) != 1 or sign_of(shift) not in (0, 1) or sign_of(constant) is None:
        return None
    rest = 1 + (constant / leading - shift**2) / (s + shift) ** 2
    return leading**power.exp * (s + shift) ** (2 * power.exp) * rest**power.exp


def as_transforms(expr: sp.Expr, moving: set[sp.Symbol]) -> sp.Expr:
    """SymPy writes E_n of a half-integer order as erfc and a polynomial, which cancel far out.

    The series of erfc, taken as far as that polynomial, undoes it.
    """
    if not expr.has(*moving) or expr.is_Symbol:
        return expr
    if isinstance(expr, ImplicitRoot | Coefficient):
        return expr.func(as_transforms(expr.body, moving | {expr.variable}), expr.variable, *expr.operands)
    if isinstance(expr, Opaque):
        return expr
    if isinstance(expr, sp.expint) and expr.args[0].is_positive and not expr.args[0].has(*moving):
        z = as_transforms(expr.args[1], moving)
        return sp.exp(-z) * _scaled_expint(expr.args[0], z)
    if _is_incomplete_gamma(expr, moving):
        return expr.ap[0] * Laplace(sp.exp(expr.argument * sp.exp(-_T)), _T, expr.ap[0], sp.oo)
    if (
        expr.is_Pow
        and not expr.exp.is_Integer
        and (turned := _without_vertical_cut(expr, moving)) is not None
    ):
        return turned
    tails, rest = sp.sift(sp.Mul.make_args(expr), lambda f: _is_erfc_of_root(f, moving), binary=True)
    if len(tails) == 1:
        factor = as_transforms(sp.Mul(*rest), moving)
        series = _erfc_series(as_transforms(tails[0].args[0], moving), _half_power(factor, moving))
        return sp.Add(*(_spread(factor * term) for term in sp.Add.make_args(series)))
    parts = [as_transforms(arg, moving) for arg in expr.args]
    if expr.is_Add and any(term.has(sp.erfc) for term in expr.args):
        # What cancels must stand term by term.
        return sp.Add(*(_spread(term) for term in parts))
    return expr.func(*parts)


def _spread(term: sp.Expr) -> sp.Expr:
    """A polynomial times exponentials, multiplied out, with those as one."""
    delays, rest = sp.sift(sp.Mul.make_args(term), lambda f: isinstance(f, sp.exp), binary=True)
    delay = sp.exp(sp.expand_mul(sp.Add(*(factor.args[0] for factor in delays))))
    return sp.Add(*(delay * part for part in sp.Add.make_args(sp.Mul(*rest))))
