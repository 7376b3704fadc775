"""Finding the zeros that a denominator has in a transform's region, besides the usual ones."""

from contextlib import suppress
from functools import partial
from itertools import combinations

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, largest, magnitude, unknown
from symqueue.numerics.core.memo import Memo, exact_cache
from symqueue.numerics.core.precision import Declined, by_proof, doubt, estimated, working_bits
from symqueue.numerics.proofs.roots import isolated_zero
from symqueue.numerics.search.contours import ON_THE_BORDER, Contour, by_secants, count_within, located
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity
from symqueue.symbolic.algebra.normal_form import FormulaField
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.signs import octaves_of
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import Polynomial
from symqueue.symbolic.proofs.analytic import Scope, analytic
from symqueue.symbolic.transforms.domains import Domain

X = sp.Dummy("x")
_MARGINS = [fmpq(1, 2**k - 1) for k in (4, 7, 11)]  # tried in turn, until no cut or zero meets the contour
_WITHIN = fmpq(-1, 2**24)  # for a function that is not known beyond the border
_SEARCH_BITS, _FAR = 128, 10  # empirical; and the octaves beyond every scale at which a search ends


class Finder:
    """The zeros of an equation in `X`, other than the `usual_zeros` of the domain."""

    def __init__(self, equation: sp.Expr, domain: Domain, variables: tuple[sp.Symbol, ...]) -> None:
        field = FormulaField(equation)
        # A pole just outside would be counted with the zeros.
        self.equation = (
            equation if field.element(equation).bottom.is_constant() else _numerator(field, equation)
        )
        self.domain, self.variables, self._found = domain, variables, Memo(16)
        orders = {point: domain.leading(self.equation, X, point)[0] for point in domain.usual_zeros}
        self.usual = sp.Mul(*((X - point) ** order for point, order in orders.items()))
        plain, back = masked(self.equation, (X,))
        is_polynomial = plain.is_polynomial(X) and not plain.has(Node)
        rest = sp.quo(plain, self.usual, X).xreplace(back) if is_polynomial else None
        self._polynomial = None if rest is None else Polynomial(rest, X, variables)

    def __call__(self, *values: Value) -> list[acb]:
        key = tuple(map(fingerprint, values))
        if self._polynomial is not None:
            return self._found.get((ctx.prec, *key), partial(self._roots, self._polynomial, values))
        return self._found.get((ctx.prec, *key), lambda: self._sharpened(Scope(self.variables, values), key))

    def _roots(self, polynomial: Polynomial, values: tuple[Value, ...]) -> list[acb]:
        by_proof("isolated roots of a polynomial")
        try:
            with working_bits(ctx.prec + 16 + 5 * polynomial.degree):
                found = roots_with_multiplicity(polynomial.coefficients(*values)) if polynomial.degree else []
        except Clustered:
            raise Declined(
                "the zeros of a denominator could not be told apart; one may be repeated"
            ) from None
        return self._inside([root for root, count in found for _ in range(count)])

    def _on_boxes(self, scope: Scope) -> Function:
        """By the mean value theorem too, since an equation that is multiplied out cancels."""
        function, slope, usual = (
            analytic(f, [X], scope) for f in (self.equation, self.equation.diff(X), self.usual)
        )

        def enclosed(box: acb) -> acb:
            value = function(box)
            if value.is_finite() and value.contains(0) and box.rad() > 2**-100:
                value = function(box.mid()) + slope(box) * (box - box.mid())
            return value / usual(box)

        return enclosed

    def _sampled(self, scope: Scope) -> Function:
        return partial(Program(self.equation / self.usual, [*self.variables, X]), *scope.values)

    def _guesses(self, scope: Scope) -> tuple[list[acb], bool]:
        """And whether their number is proven."""
        with working_bits(_SEARCH_BITS):
            reach = None if self.domain.is_disc else self._proven_reach(scope)
            for margin in _MARGINS if reach or self.domain.is_disc else ():
                with suppress(Declined):
                    function, contour = (
                        self._on_boxes(scope),
                        Contour(reach, margin),
                    )
                    return located(function, contour, count_within(function, contour, True)), True
            estimated("a count of zeros from samples")
            scales = [octaves_of(self.equation), *(abs(magnitude(ball(x))) for x in scope.values if x != 0)]
            far = None if self.domain.is_disc else reach or fmpq(2) ** (int(max(scales)) + _FAR)
            function, contour = self._sampled(scope), Contour(far, _WITHIN)
            return located(function, contour, count_within(function, contour, False)), False

    def _proven_reach(self, scope: Scope) -> fmpq | None:
        """Beyond it the highest power outweighs the rest, for a polynomial in X and in delays exp(-d X)."""
        plain, leaves = masked(self.equation)
        delays = {mask: leaf for mask, leaf in leaves.items() if leaf.has(X)}
        lines = [
            linear_parts(leaf.args[0], X) if isinstance(leaf, sp.exp) else None for leaf in delays.values()
        ]
        if not all(line and ball(scope.constant(line[0])).real < 0 for line in lines):
            return None
        sizes, polynomial = [], sp.Poly(plain, X, *delays)
        for powers, factor in polynomial.terms():
            term = factor * sp.Mul(*(mask**k for mask, k in zip(delays, powers[1:], strict=True)))
            sizes.append((powers, abs(ball(scope.constant(term.xreplace(leaves).xreplace({X: sp.S.Zero}))))))
        degree = polynomial.degree(X)
        highest = largest(size for powers, size in sizes if powers[0] == degree and not any(powers[1:]))
        for reach in (fmpq(2) ** k for k in range(-40, 200)):
            if 2 * highest > sum(
                (size * arb(reach) ** (powers[0] - degree) for powers, size in sizes), arb(0)
            ):
                return reach
        return None

    def _sharpened(self, scope: Scope, key: tuple) -> list[acb]:
        guesses, is_proven = self._found.get(key, lambda: self._guesses(scope))
        with working_bits(ctx.prec + 16):
            function = analytic(self.equation, [X], scope) if is_proven else self._sampled(scope)
            zeros = [by_secants(function, x, x / 2**40) for x in guesses]
            if is_proven:
                slope = analytic(self.equation.diff(X), [X], scope)
                zeros = [x and (isolated_zero(function, slope, x) or [None])[0] for x in zeros]
                by_proof("the argument principle, and an interval Newton step")
        found = [
            acb(x.real) if guess.imag.is_zero() else x
            for x, guess in zip(zeros, guesses, strict=True)
            if x is not None
        ]
        if len(found) < len(guesses) or any(a.overlaps(b) for a, b in combinations(found, 2)):
            doubt("the zeros of a denominator could not be told apart; one may be repeated")
            return [unknown()] * sum(self._room(x) > 0 for x in guesses)
        return self._inside(found)

    def _inside(self, found: list[acb]) -> list[acb]:
        if any(self._room(x).contains(0) for x in found):
            raise Declined(ON_THE_BORDER)
        return sorted((x for x in found if self._room(x) > 0), key=lambda x: x.real.mid())

    def _room(self, x: acb) -> arb:
        return 1 - abs(x) if self.domain.is_disc else x.real


def _numerator(field: FormulaField, equation: sp.Expr) -> sp.Expr:
    return field.written(field.element(equation).top)


@exact_cache(32)
def finder_of(equation: sp.Expr, domain: Domain, variables: tuple[sp.Symbol, ...] = ()) -> Finder:
    """All the nodes on one equation share its zeros."""
    return Finder(equation, domain, variables)
