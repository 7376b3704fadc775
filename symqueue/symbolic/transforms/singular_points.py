"""The first singularity that a transform meets along the real axis, from the structure of its formula.

By Pringsheim's theorem no other is nearer. `X` rises from a `start`: it is z from 1, or -s from 0.
"""

from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from flint import acb, arb, fmpq, fmpq_poly

from symqueue.errors import AccuracyError, brief
from symqueue.numerics.core.balls import may_be_zero
from symqueue.numerics.core.precision import Declined, job, working_bits
from symqueue.symbolic.algebra.polynomials import degree_of
from symqueue.symbolic.algebra.signs import is_zero
from symqueue.symbolic.algebra.tidy import Positive, completed_square, sign_given, square_root, tidy
from symqueue.symbolic.calculus.half_plane import OverZeros
from symqueue.symbolic.calculus.trials import Trial, holds_at_trials, quick_ball
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.nodes.abstract import AbstractTransform
from symqueue.symbolic.nodes.crossing import solved
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot, OverRoots
from symqueue.symbolic.nodes.samples import SampleMean
from symqueue.symbolic.transforms.factored import factored, moving_leaves
from symqueue.symbolic.transforms.finder import X
from symqueue.symbolic.transforms.first_zero import FirstZero, NoZero
from symqueue.symbolic.transforms.nodes import OverInnerZeros

# An abstract law is taken to meet Cramer's condition.
ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc, sp.erfi, AbstractTransform)
_LONGEST_PERIOD = 32  # empirical: of a lattice that is looked for
_BRANCHED = (sp.expint, sp.uppergamma, sp.besselk, sp.Ei)


class AtTheStart(Declined):
    """It has a branch point at the start itself, so the tail is heavy."""


class Point(NamedTuple):
    """`zeros` are the factors that vanish there, or the roots that branch. It lies `before` those places."""

    place: sp.Expr
    zeros: frozenset[sp.Expr]
    before: frozenset[sp.Expr] = frozenset()


def is_entire(expr: sp.Expr) -> bool:
    if not expr.has(X) or expr == X:
        return True
    if isinstance(expr, OverRoots | OverZeros | OverInnerZeros):
        return not sp.Tuple(*expr.body[1:]).has(X) and is_entire(expr.body[0])
    if isinstance(expr, SampleMean):
        return is_entire(expr.body)
    is_plain = expr.is_Add or expr.is_Mul or isinstance(expr, ENTIRE)
    return (is_plain or (expr.is_Pow and _is_entire_power(expr))) and all(map(is_entire, expr.args))


def _is_entire_power(power: sp.Pow) -> bool:
    return not power.base.has(X) or bool(power.exp.is_integer and power.exp.is_nonnegative)


def along(integral: sp.Integral) -> sp.Expr:
    """The derivative in `X` of an integral from a fixed point."""
    (x, *ends), *more = integral.limits
    if more or len(ends) != 2 or integral.function.has(X) or ends[0].has(X) == ends[1].has(X):
        raise Declined(f"the singularities of {brief(integral)} are not known")
    end = ends[1] if ends[1].has(X) else ends[0]
    return (ends[1] - ends[0]).diff(X) * integral.function.subs(x, end)


def inverse_of_root(root: ImplicitRoot) -> sp.Expr:
    """The value of `X` at which the root is `X`."""
    found = solved(root.body, X, root.variable, bases_positive=True)
    if found is None:
        raise Declined(f"the branch point of {brief(root)} is not known")
    return found.xreplace({root.variable: X})


class Search:
    """`bases` gathers every factor whose zeros would be singular."""

    def __init__(self, start: sp.Expr, positive: Positive) -> None:
        self.start, self.positive, self.bases = start, positive, set[sp.Expr]()
        self.branching: list[tuple[Search, Point]] = []  # the searches that found those
        self.turns: dict[sp.Expr, sp.Expr] = {}  # the value of each implicit root where it branches

    def points(self, expr: sp.Expr, with_zeros: bool = False) -> list[Point]:
        """Those that may be the first. `with_zeros` its zeros count too, as under a root or a logarithm."""
        found = []
        for factor, power in factored(expr).factors if expr.has(X) else ():
            inner = [point for leaf in moving_leaves(factor) for point in self._of_leaf(leaf)]
            found += inner
            if (power < 0 or with_zeros) and not (factor.is_Pow or isinstance(factor, sp.exp)):
                self.bases.add(factor)
                found += self._first_zero(factor, self.start, self.first(inner))
        return self.first(found)

    def first(self, points: list[Point]) -> list[Point]:
        kept: list[Point] = []
        for point in points:
            sides = [self._order(point, other) for other in kept]
            if 0 in sides:
                twin = kept[k := sides.index(0)]
                kept[k] = Point(twin.place, twin.zeros | point.zeros, twin.before | point.before)
            elif 1 not in sides:
                kept = [*(other for other, side in zip(kept, sides, strict=True) if side is None), point]
        return kept

    def is_alone(self, point: Point) -> bool:
        """Whether no other singularity is as near, as those of a law on a lattice are."""
        if not self.start and any(map(_is_periodic, point.zeros)):
            return False
        if self.start and not all(own.is_alone(turn) for own, turn in self.branching):
            return False

        def is_clear(trial: Trial) -> bool | None:
            place = quick_ball(trial.at(point.place), 128)
            tops = (f for base in self.bases for f, power in factored(trial.at(base)).factors if power > 0)
            return all(_has_no_twin(top, place, self.start) for top in tops) if place.is_finite() else None

        parts = sp.Tuple(point.place, *(replaced(base, {X: point.place}) for base in self.bases))
        return holds_at_trials(is_clear, parts, self.positive, enough=1)

    def _order(self, point: Point, other: Point) -> int | None:
        if point.place == other.place:
            return 0
        if other.place in point.before or point.place in other.before:
            return -1 if other.place in point.before else 1
        return sign_given(point.place - other.place, *self.positive)

    def _of_leaf(self, leaf: sp.Expr) -> list[Point]:
        if is_entire(leaf):
            return []
        if isinstance(leaf, ENTIRE) or (leaf.is_Pow and not leaf.base.has(X)):
            return self.points(leaf.args[-1])
        if isinstance(leaf, sp.Integral):
            return self.points(along(leaf))
        if isinstance(leaf, ImplicitRoot):
            return self._branch_of(leaf)
        is_power = isinstance(leaf, sp.log) or (leaf.is_Pow and not leaf.exp.has(X))
        base = leaf.args[0 if is_power else -1]
        if (is_power or isinstance(leaf, _BRANCHED)) and is_zero(replaced(base, {X: self.start})):
            raise AtTheStart("the transform has a branch point at its base")
        if is_power:
            return self.points(
                base, with_zeros=not (leaf.is_Pow and leaf.exp.is_integer and leaf.exp.is_positive)
            )
        raise Declined(f"the singularities of {brief(leaf)} are not known")

    def _branch_of(self, root: ImplicitRoot) -> list[Point]:
        """The root rises from 1, until its inverse function turns."""
        inverse = inverse_of_root(root)
        if not is_zero(replaced(inverse, {X: sp.S.One}) - self.start):
            raise Declined(f"{brief(root)} is not 1 at the base")
        own = Search(sp.S.One, self.positive)
        ends, slope = own.points(inverse), inverse.diff(X)
        tops = (factor for factor, power in factored(slope).factors if power > 0 and factor.is_Add)
        turns = own.first([point for factor in tops for point in own._first_zero(factor, sp.S.One, ends)])
        if len(turns) != 1 or any(own._order(turns[0], end) != -1 for end in ends):
            raise Declined(f"the branch point of {brief(root)} is not known")
        self.turns[root], own.bases = turns[0].place, set(turns[0].zeros)
        self.branching.append((own, turns[0]))
        return [Point(tidy(replaced(inverse, {X: turns[0].place}), *self.positive), frozenset([root]))]

    def _first_zero(self, factor: sp.Expr, start: sp.Expr, edges: list[Point]) -> list[Point]:
        zeros, before = frozenset([factor]), frozenset(edge.place for edge in edges)
        roots = None if moving_leaves(factor) else self._radicals(factor)
        sides = [sign_given(root - start, *self.positive) for root in roots or ()]
        if set(sides) == {None} and self._has_positive_roots(factor):
            sides = [1] * len(sides)  # they would otherwise be poles in the region, and no law has one
        if roots is not None and None not in sides:
            return [Point(root, zeros) for root, side in zip(roots, sides, strict=True) if side == 1]
        root = solved(factor, X, sp.S.Zero) if factor.count(X) == 1 and not edges else None
        if root is not None and root.is_real and sign_given(root - start, *self.positive) == 1:
            return [Point(root, zeros)]
        node = FirstZero(factor, X, sp.Min(*before) if before else sp.oo, start)
        if not node.free_symbols and not factor.has(AbstractTransform):
            try:
                with job(), working_bits(64):
                    Program(node)()
            except NoZero:
                return []
        # With symbols, the node refuses at any values at which there is no such zero.
        return [Point(node, zeros, before)]

    def _has_positive_roots(self, factor: sp.Expr) -> bool:
        """By Descartes' rule. On the half-line a single root needs no sign."""
        signs = [sign_given(c, *self.positive) for c in sp.Poly(factor, X).all_coeffs()]
        return (len(signs) == 2 and not self.start) or all(a and b == -a for a, b in pairwise(signs))

    def _radicals(self, factor: sp.Expr) -> list[sp.Expr] | None:
        """The real roots of a linear or quadratic factor."""
        if degree_of(factor, X) > 2:
            return None
        *top, constant = sp.Poly(factor, X).all_coeffs()
        if len(top) == 1:
            return [tidy(-constant / top[0], *self.positive)]
        square = completed_square(top[1] ** 2 - 4 * top[0] * constant)
        if (side := sign_given(square, *self.positive)) != 1:
            return [] if side == -1 else None
        spread = square_root(square, *self.positive)
        return [tidy((k * spread - top[1]) / (2 * top[0]), *self.positive) for k in (-1, 1)]


def _is_periodic(part: sp.Expr) -> bool:
    """Whether `X` stands only in delays, as it does for a law on a lattice."""
    if not part.has(X) or part == X:
        return part != X
    if isinstance(part, ImplicitRoot | SampleMean):
        return _is_periodic(part.body)
    if isinstance(part, sp.exp):
        terms = sp.Add.make_args(sp.expand_mul(part.args[0]))
        return all(_is_periodic(term) or not (term / X).has(X) for term in terms)
    return not isinstance(part, Node) and all(map(_is_periodic, part.args))


def _has_no_twin(base: sp.Expr, place: acb, start: sp.Expr) -> bool:
    line = None if moving_leaves(base) else sp.Poly(base, X)
    with job(), working_bits(128), suppress(AccuracyError):
        if line is not None and line.domain in (sp.ZZ, sp.QQ):
            found = fmpq_poly([fmpq(c.p, c.q) for c in reversed(line.all_coeffs())]).complex_roots()
            others = (abs(root) if start else root.real for root, _ in found if not root.overlaps(place))
            return not any(distance.overlaps(place.real) for distance in others)
        function, turns = Program(base, [X]), range(2, _LONGEST_PERIOD + 1) if start else ()
        return not any(may_be_zero(function(place * acb(arb(2) / k).exp_pi_i())) for k in turns)
    return False
