"""The least root of z = f(z) in the unit disc."""

from contextlib import suppress
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.numerics.core.precision import capped, job, working_bits
from symqueue.symbolic.algebra.signs import is_zero, sign_of
from symqueue.symbolic.algebra.tidy import square_root, tidy
from symqueue.symbolic.calculus.trials import abstract_laws, quick_ball
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.nodes.alternatives import general_form
from symqueue.symbolic.nodes.node import holds_imaginary_unit, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.textbook.results import textbook
from symqueue.symbolic.transforms.domains import DISC
from symqueue.symbolic.transforms.factored import factored, moving_leaves
from symqueue.symbolic.transforms.finder import X, finder_of


@capped
def fixed_point(expr: Any, z: sp.Symbol) -> sp.Expr:
    """The least root of z = expr in the unit disc, such as the transform of a busy period.

    `expr` must take the disc into itself, as a generating function does, so that iteration from 0 finds the
    root. It is a radical up to degree 2, or a value of Lambert's W, and is otherwise named.

    >>> import symqueue as sq
    >>> z, s = sq.symbols("z s")
    >>> sq.fixed_point((1 + 3 * z**2) / 4, z)
    1/3
    >>> sq.fixed_point(2 / (2 + s + (1 - z)), z)
    (s - sqrt((s + 3)**2 - 8) + 3)/2
    """
    image = general_form(exact(expr, "expr").subs(parameters.symbol(z, "z"), X))
    root = ImplicitRoot(image, X)
    radical = _radical(image)
    if not root.free_symbols and not abstract_laws(root):
        _require_least(image, root if radical is None else radical)
        if (
            radical is None
            and replaced(image, {X: sp.S.One}) == 1
            and sign_of(1 - image.diff(X).subs(X, 1)) in (0, 1)
        ):
            return sp.S.One if quick_ball(root - 1, 64).contains(0) else textbook(root)
    if radical is None:
        return textbook(root)
    return radical


def _radical(image: sp.Expr) -> sp.Expr | None:
    tops = [factor**power for factor, power in factored(image - X).factors if power > 0]
    if not tops or moving_leaves(top := sp.Mul(*tops)):
        return None
    *upper, c = sp.Poly(top, X).all_coeffs()
    if len(upper) == 1:
        return tidy(-c / upper[0])
    if len(upper) > 2:
        return None
    a, b = upper
    if is_zero(a + b + c) and (other := tidy(c / a)).free_symbols:
        return sp.Piecewise(
            (other, (other if sign_of(other) == 1 else sp.Abs(other, evaluate=False)) < 1), (1, True)
        )
    side = sign_of(b)
    return tidy((side * square_root(b**2 - 4 * a * c) - b) / (2 * a)) if side else None


def _require_least(image: sp.Expr, root: sp.Expr) -> None:
    size = abs(value := quick_ball(root, 96))
    failure = ParameterError(
        f"iteration of {brief(image.xreplace({X: sp.Symbol('z')}))} from 0 does not lead to a least root "
        "in the unit disc; expr must take the disc into itself"
    )
    if size > 1 or not (value.imag.contains(0) or holds_imaginary_unit(image)):
        raise failure
    with suppress(AccuracyError), job(), working_bits(96):
        zeros = [] if holds_imaginary_unit(image) else finder_of(image - X, DISC)()
        if any(abs(zero) < size for zero in zeros) or not (
            value.is_finite() or replaced(image, {X: sp.S.One}) == 1
        ):
            raise failure
