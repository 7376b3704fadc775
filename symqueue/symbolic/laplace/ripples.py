"""Reading off a transform how fast its inverse can ripple.

A sum of many nearly constant times has a density that ripples with their period. The first terms of a
Bromwich series show nothing of it, so the series would seem to converge without it. The cause is always
visible in some part g of the transform, though. At the frequency w that part delays by m = -Re g'/g, and
damps by D = log |g(0)/g(i w)|. The t/m repetitions that fill the time t damp by D t/m, and the frequency
still shows while that is less than the working precision.
"""

import math
from collections.abc import Iterator

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import LN2, Value, ball, midpoint
from symqueue.numerics.core.precision import Declined, checkpoint, working_bits
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import delay_form
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node

# Empirical, all four.
_FEWEST_REPETITIONS = 8  # with fewer, the ripples disturb the first terms, and the series itself sees them
_STEP = 1.5  # the ratio of one frequency to the last
_MOST_RADIANS = 200_000  # the highest frequency that is followed, times t
_LEAST_TURN = 2  # radians; a part that turns by less at some frequency has no period there


def _parts(expr: sp.Basic, s: sp.Symbol, seen: set[sp.Basic]) -> Iterator[sp.Expr]:
    if expr in seen or not expr.has(s) or (isinstance(expr, sp.Expr) and linear_parts(expr, s)):
        return
    seen.add(expr)
    if isinstance(expr, sp.Expr):
        yield expr
    for arg in () if isinstance(expr, Node) else expr.args:
        yield from _parts(arg, s, seen)


def _enveloped(expr: sp.Expr) -> sp.Expr:
    changes = {node: envelope for node in expr.atoms(Node) if (envelope := node.envelope()) != node}
    return _enveloped(expr.xreplace(changes)) if changes else expr


class RippleSearch:
    """The compiled parts of a transform. Delays keep their size but lose their phase, so none cancel."""

    def __init__(self, transform: sp.Expr, s: sp.Symbol, variables: Variables) -> None:
        real_part, seen = sp.Dummy("sigma"), set[sp.Basic]()
        opaque = [_enveloped(node) for node in transform.atoms(Node)]
        pairs = []
        for part in (part for whole in (transform, *opaque) for part in _parts(whole, s, seen)):
            form = delay_form(part, s)
            if form.hidden or not form.expr.has(s):
                continue  # its envelope is among the parts, or it only makes jumps
            sizes = {
                z: sp.exp(-delay * real_part) for z, delay in zip(form.factors, form.delays, strict=True)
            }
            alternating = {z: (-1) ** k * size for k, (z, size) in enumerate(sizes.items())}
            reference = form.expr.xreplace(sizes)
            pairs += [(reference, reference), (reference, form.expr.xreplace(alternating))]
        pairs = list(dict.fromkeys(pairs))
        self.references, self.parts = (
            Program(sp.Tuple(*(pair[k] for pair in pairs)), [*variables, real_part, s]) for k in (0, 1)
        )

    def height(self, time: fmpq, *values: Value) -> fmpq:
        """A frequency above which nothing shows at this time."""
        depth = ctx.prec * LN2
        with working_bits(96):
            line = fmpq(math.ceil(depth / 2)) / time
            shift = fmpq(1, 64) / time

            def log_sizes(program: Program, real: fmpq, imaginary: float) -> list[arb]:
                point = acb(real, (arb(imaginary) / time).mid())
                return [abs(ball(value)).log() for value in program(*values, acb(real), point)]

            references, radians, highest = log_sizes(self.references, line, 0), depth / 2, 0.0
            while True:
                checkpoint()
                here, beside = (log_sizes(self.parts, real, radians) for real in (line, line + shift))
                is_undamped = False
                for reference, size, shifted in zip(references, here, beside, strict=True):
                    share = abs(float(size - shifted)) * 64  # the delay m, as a share of t
                    if share * _FEWEST_REPETITIONS < 1 and abs(float(reference - size)) < depth * share:
                        is_undamped = True
                        highest = radians * _STEP if share * radians > _LEAST_TURN else highest
                if not is_undamped:
                    return midpoint(arb(highest) / time)
                if highest > _MOST_RADIANS:
                    raise Declined("the inverse may ripple faster than can be followed")
                radians *= _STEP
