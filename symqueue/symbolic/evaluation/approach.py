"""The limit of an expression at a point, from its values nearby."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import sympy as sp
from flint import acb, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, is_exact_zero, magnitude, midpoint
from symqueue.numerics.core.precision import Declined
from symqueue.numerics.integration.limits import Unbounded, far_limit, limit_of
from symqueue.symbolic.algebra.signs import is_elementary, scales_of
from symqueue.symbolic.compiler.infinite import Infinite
from symqueue.symbolic.compiler.program import Program, Variables, extended

_UNROUND = fmpq(1_000_003, 999_983)  # keeps a periodic function from looking constant along the samples


class Approach(NamedTuple):
    """A variable, the point that it tends to, and from which side: 1 is from above, and 0 from both."""

    variable: sp.Symbol
    point: sp.Expr
    side: int


def scales_among(values: Sequence[Value]) -> int:
    """`scales_of`, for the values of parameters."""
    sizes = [
        value.height_bits() if isinstance(value, fmpq) else abs(magnitude(value))
        for value in values
        if not is_exact_zero(value)
    ]
    return int(min(3 * max(sizes, default=0), 20_000))


def limit_function(expr: sp.Expr, approaches: Sequence[Approach], variables: Variables = ()) -> Function:
    """A limit that two directions must share.

    A count that tends to infinity runs through even and odd numbers.
    """
    moving = [approach.variable for approach in approaches]
    program = Program(expr, [*variables, *moving])
    centres = [None if point in (sp.oo, -sp.oo) else Program(point, variables) for _, point, _ in approaches]
    ends = sp.Tuple(*(part.limits for part in expr.atoms(sp.Sum, sp.Product)))
    counts = [bool(x.is_integer or ends.has(x)) for x in moving]
    own_scales = scales_of(sp.Tuple(expr, *(approach.point for approach in approaches)))
    is_count_far = any(count and centre is None for count, centre in zip(counts, centres, strict=True))

    def value_at(values: tuple[Value, ...], direction: int, distance: Value) -> acb:
        place = []
        for k, ((_, point, side), centre) in enumerate(zip(approaches, centres, strict=True)):
            step = distance * (2 * k + 3 + direction) * _UNROUND
            if centre is not None:
                place.append(centre(*values) + (0 if counts[k] else step * (side or direction)))
            else:
                far = fmpq(2 * midpoint(1 / step).floor() + (direction > 0)) if counts[k] else 1 / step
                place.append(far if point == sp.oo else -far)
        return ball(program(*values, *place))

    def along(direction: int, *values: Value) -> acb:
        scales, sample = max(own_scales, scales_among(values)), partial(value_at, values, direction)
        far = far_limit(sample, scales) if is_elementary(expr) and not is_count_far else None
        return limit_of(lambda depth: sample(fmpq(1, 2**depth)), scales) if far is None else far

    def limit(*values: Value) -> acb:
        one, other = (extended(along, direction, *values) for direction in (1, -1))
        if isinstance(one, Infinite) and isinstance(other, Infinite) and one.sign == other.sign:
            raise Unbounded(one.sign)
        if isinstance(one, Infinite) or isinstance(other, Infinite):
            raise Declined("the expression has a pole at this point")
        return one.union(other)

    return limit
