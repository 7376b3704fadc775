"""Compiling SymPy's `Sum` and `Product`."""

import operator
from collections.abc import Callable, Iterable
from functools import cache, partial, reduce

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Function, Value, is_exact_zero, real, unknown, whole
from symqueue.numerics.core.memo import Memo, remembered
from symqueue.numerics.core.precision import Declined, checkpoint, current_job
from symqueue.numerics.integration.summation import long_sum
from symqueue.symbolic.algebra.signs import scales_of
from symqueue.symbolic.calculus.integrals import outermost
from symqueue.symbolic.calculus.peaks import Landmarks, decays, explodes, is_costly, steady_and_waves
from symqueue.symbolic.compiler.program import ForParameters, Program, Variables, compile_whole, extended
from symqueue.symbolic.evaluation.approach import scales_among
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.kinks import Kinks, switches
from symqueue.symbolic.nodes.node import Node

_LARGEST_EXACT_BITS = 4096  # empirical: a longer fraction costs more than a ball
_LONGEST_DIRECT = 100_000  # empirical: a longer finite sum is taken like an infinite one
_LONGEST = 10**8  # more terms would outlast any cap on time


def _index(value: Value) -> int | None:
    index = whole(value)
    if index is None and (isinstance(value, fmpq) or not value.contains_integer()):
        raise ParameterError(f"the limits of a sum or product must be whole numbers, got {value}")
    return index


def _shortened(total: Value) -> Value:
    return acb(total) if isinstance(total, fmpq) and total.height_bits() > _LARGEST_EXACT_BITS else total


def _in_pairs(combine: Function, terms: Iterable[Value], empty: Value) -> Value:
    """Equally many terms are combined at a time, so that a product of short series stays quick."""
    waiting: list[Value] = []
    for count, total in enumerate(terms, 1):
        checkpoint()
        while count % 2 == 0:
            total, count = _shortened(combine(waiting.pop(), total)), count // 2
        waiting.append(total)
    return _shortened(reduce(combine, reversed(waiting), empty))


class _Running:
    """The totals of the first so many terms, for a sum or product that is asked for at many lengths."""

    def __init__(self, combine: Function, empty: Value) -> None:
        self.combine, self.empty, self.totals = combine, empty, Memo(_LONGEST_DIRECT + 1)

    def over(self, term: Callable[[int], Value], indices: range) -> Value:
        def total(count: int) -> Value:
            return self.totals.get(count, partial(extend, count)) if count else self.empty

        def extend(count: int) -> Value:
            return _shortened(self.combine(total(count - 1), term(indices[count - 1])))

        for count in range(len(self.totals.entries) + 1, len(indices)):
            checkpoint()
            total(count)
        return total(len(indices))


def _finite(expr: sp.Sum | sp.Product, variables: Variables) -> Function:
    body, k, low, high = outermost(expr)
    term, ends = Program(body, [*variables, k]), Program(sp.Tuple(low, high), variables)
    is_sum, shortcut = isinstance(expr, sp.Sum), cache(lambda: _long(body, k, low, 1, variables))
    combine, empty = (operator.add, fmpq(0)) if is_sum else (operator.mul, fmpq(1))
    # An end may move while the terms and the other end stay, as in a product inside a sum.
    moves_high = bool(high.free_symbols - sp.Tuple(body, low).free_symbols)
    moves_low = bool(low.free_symbols - sp.Tuple(body, high).free_symbols)
    kept = ForParameters(lambda *_: {}, sp.Tuple(body, low if moves_high else high), variables)

    def over(indices: range, values: tuple[Value, ...], may_keep: bool) -> Value:
        def at(index: int) -> Value:
            return extended(term, *values, fmpq(index))

        if not (may_keep and all(isinstance(value, fmpq | acb) for value in values)):
            return _in_pairs(combine, map(at, indices), empty)
        job = current_job()
        running = kept(*values).setdefault((ctx.prec, job.method, job.proof), _Running(combine, empty))
        return running.over(at, indices if moves_high else indices[::-1])

    def run(*values: Value) -> Value:
        first, last = map(_index, ends(*values))
        if first is None or last is None:
            return unknown()
        if is_sum and last - first > _LONGEST_DIRECT and not current_job().proof:
            return shortcut()(last - first, *values)
        if abs(last - first) > _LONGEST:
            raise Declined(f"{abs(last - first):,} terms are too many to take one by one")
        if first <= last:
            return over(
                range(first, last + 1), values, (moves_high or moves_low) and last - first < _LONGEST_DIRECT
            )
        # SymPy follows Karr: a reversed range gives the inverse.
        total = over(range(last + 1, first), values, False)
        if not is_sum and isinstance(total, fmpq) and is_exact_zero(total):
            raise ParameterError(
                "a product over a reversed range divides by its factors, and one of them is 0"
            )
        return -total if is_sum else 1 / total

    return remembered(run)  # an inner sum is asked for again by each value of the outer one


def _series(body: sp.Expr, k: sp.Symbol, oscillates: bool, variables: Variables) -> Function:
    term, landmarks = Program(body, [*variables, k]), Landmarks(body, k, variables)
    # Between the integers, only these are known to interpolate the terms without ripples.
    plain = (
        sp.exp,
        sp.log,
        sp.factorial,
        sp.gamma,
        sp.binomial,
        sp.harmonic,
        sp.atan,
        sp.zeta,
        sp.tanh,
        sp.erfc,
        sp.Piecewise,
        sp.Heaviside,
        sp.KroneckerDelta,
        sp.Abs,
        sp.polygamma,
        sp.RisingFactorial,
        sp.FallingFactorial,
    )
    moving = [part for part in body.atoms(sp.Function, sp.Pow) if part.has(k)]
    kinks, scales = Kinks(body, k, variables), scales_of(body)
    smooth = not (any(switch.stair for switch in switches(body, k)) or is_costly(body, k)) and all(
        isinstance(part, plain) or (part.is_Pow and not (part.exp.has(k) and part.base.is_negative))
        or (isinstance(part, sp.sin | sp.cos) and not part.args[0].is_polynomial(k))
        for part in moving
    )  # fmt: skip

    # Past its last pole, the reciprocal of a gamma function of a falling argument alternates in sign.
    gammas = (
        body.rewrite(sp.gamma).atoms(sp.gamma) if body.has(sp.binomial, sp.gamma, sp.factorial, sp.ff) else ()
    )
    is_running = body.has(sp.Sum) or any(
        (node.body.has(sp.Sum) or isinstance(node, Coefficient)) and node.has(k) for node in body.atoms(Node)
    )
    ripples = any(gamma.args[0].diff(k).is_negative for gamma in gammas)

    def run(last: int | None, *values: Value) -> Value:
        def at(index: Value) -> Value:
            return term(*values, index)

        if last is None and smooth and explodes(at, max(scales, scales_among(values))):
            raise Declined("the sum diverges: its terms grow faster than any power")
        alternates = oscillates or (ripples and last is None)
        if alternates and last is None and not decays(at):
            raise Declined("the sum diverges: its terms do not tend to zero")
        ends = fmpq(0), None if last is None else fmpq(last)
        # The terms on both sides of a kink are summed one by one, like those of a narrow peak.
        breaks = [real(kink + side).mid() for kink in kinks.between(*ends, *values) for side in (-1, 0, 1)]
        marks = sorted([*landmarks.between(*ends, *values), *breaks])
        return long_sum(at, last, marks, smooth, alternates, is_running)

    return run


def _long(body: sp.Expr, k: sp.Symbol, start: sp.Expr, direction: int, variables: Variables) -> Function:
    """A function of the last offset, or None, and the values: the sum over k = start + direction * offset."""
    j = sp.Dummy("k", nonnegative=True)
    parts = zip(steady_and_waves(substitute(body, {k: start + direction * j}), j), (False, True), strict=True)
    series = [_series(part, j, oscillates, variables) for part, oscillates in parts if part != 0]
    return lambda last, *values: sum((part(last, *values) for part in series), fmpq(0))


@compile_whole.register
def _sum(expr: sp.Sum, variables: Variables) -> Function:
    body, k, low, high = outermost(expr)
    if not {low, high} & {sp.oo, -sp.oo}:
        return _finite(expr, variables)
    if low == sp.oo or high == -sp.oo:
        raise ParameterError(f"an infinite sum must run upwards, got the limits {low} and {high}")
    starts = (
        [(low, 1)] if low != -sp.oo else [(high, -1)] if high != sp.oo else [(sp.S.Zero, 1), (-sp.S.One, -1)]
    )
    halves = [_long(body, k, *start, variables) for start in starts]
    return lambda *values: sum(half(None, *values) for half in halves)


@compile_whole.register
def _product(expr: sp.Product, variables: Variables) -> Function:
    body, k, low, high = outermost(expr)
    if not {low, high} & {sp.oo, -sp.oo}:
        return _finite(expr, variables)
    return Program(sp.exp(sp.Sum(sp.log(body), (k, low, high)), evaluate=False), variables)
