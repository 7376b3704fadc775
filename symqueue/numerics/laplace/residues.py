"""Inversion of a rational transform, delays allowed, by its residues."""

from collections.abc import Sequence

from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from symqueue.numerics.core.balls import Value, ball, is_exact_zero
from symqueue.numerics.core.precision import Declined, checkpoint
from symqueue.numerics.core.series import Laurent
from symqueue.numerics.laplace.delays import DelaySeries, Expansion
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity

# A polynomial in s and the delay: coefficients from the constant term up, by number of delay steps.
DelayPolynomial = dict[int, list[Value]]
_MOST_WORK = 4e6  # empirical: the operations that take a few seconds


def _poles(polynomials: Sequence[list[Value]]) -> list[tuple[acb, list[int]]]:
    """Each root of any polynomial, with its multiplicity in every one."""
    factors: dict[object, tuple[list[Value], list[int]]] = {}
    for index, coefficients in enumerate(polynomials):
        zeros = next(k for k, c in enumerate(coefficients) if not is_exact_zero(c) or isinstance(c, acb))
        parts = [([fmpq(0), fmpq(1)], zeros)]
        if all(isinstance(c, fmpq) for c in coefficients):
            parts += [(factor.coeffs(), m) for factor, m in fmpq_poly(coefficients[zeros:]).factor()[1]]
        else:
            parts.append((coefficients[zeros:], 1))
        for factor, multiplicity in parts:
            if multiplicity and len(factor) > 1:
                key = tuple(factor) if all(isinstance(c, fmpq) for c in factor) else index
                factors.setdefault(key, (factor, [0] * len(polynomials)))[1][index] += multiplicity
    return [
        (root, counts) for factor, counts in factors.values() for root, _ in roots_with_multiplicity(factor)
    ]


def _in_time(coefficients: Sequence[acb]) -> acb_poly:
    """The inverse of the sum of c_k / x**(k + 1)."""
    scaled, factorial = [], arb(1)
    for k, coefficient in enumerate(coefficients):
        scaled.append(coefficient / factorial)
        factorial *= k + 1
    return acb_poly(scaled)


def rational_inverse(
    numerator: DelayPolynomial,
    denominators: Sequence[tuple[DelayPolynomial, int]],
    expansion: Expansion,
    is_stable: bool,
) -> dict[int, list[tuple[acb, acb_poly]]]:
    """By delay, the pairs (p, q) for which that term's inverse is the sum of q(t) exp(p t). A proof.

    `is_stable` says that any pole with Re p > 0 cancels.
    """
    try:
        poles = _poles([factor[min(factor)] for factor, _ in denominators])
        terms: dict[int, list[tuple[acb, acb_poly]]] = {}
        for pole, counts in poles:
            if is_stable and pole.real > 0:
                continue
            for steps, series in _at_pole(numerator, denominators, expansion, pole, counts).terms.items():
                principal = [series[power] for power in range(-1, series.valuation - 1, -1)]
                terms.setdefault(steps, []).append((pole, _in_time(principal)))
    except (Clustered, ZeroDivisionError):
        raise Declined("the poles of the transform cannot be told apart") from None
    return terms


def _at_pole(
    numerator: DelayPolynomial,
    denominators: Sequence[tuple[DelayPolynomial, int]],
    expansion: Expansion,
    pole: acb,
    counts: Sequence[int],
) -> DelaySeries:
    length, repeats = 0, 1
    for (factor, power), count in zip(denominators, counts, strict=True):
        steps = sorted(factor)
        depth = expansion.reach // (steps[1] - steps[0]) if len(steps) > 1 else 0
        length += count * (power + depth)
        repeats = max(repeats, depth)
    if length * repeats > _MOST_WORK:
        raise Declined("the delays give too many repeated poles before this time")

    def shifted(polynomial: DelayPolynomial, vanishing: int = 0) -> DelaySeries:
        terms = {}
        for steps, coefficients in polynomial.items():
            checkpoint()
            zeros = vanishing if steps == min(polynomial) else 0
            local = acb_poly([ball(c) for c in coefficients])(acb_poly([pole, 1]))
            terms[steps] = Laurent(local.right_shift(zeros), zeros, length)
        return DelaySeries(terms, float("inf"), expansion)

    total = shifted(numerator)
    for (factor, power), count in zip(denominators, counts, strict=True):
        total = total * shifted(factor, count) ** -power
    return total


def exponential_sum(pairs: Sequence[tuple[acb, acb_poly]], time: arb) -> acb:
    return sum((poly(acb(time)) * (pole * time).exp() for pole, poly in pairs), acb(0))
