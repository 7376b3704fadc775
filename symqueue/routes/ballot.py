"""Formulas of M/G/1 from the ballot theorem (Takacs, 1967) that serve only as routes."""

import sympy as sp

from symqueue.laws.bare.counts import gamma_share
from symqueue.laws.bare.distribution import OfValue
from symqueue.laws.operations.first_passage import Emptying
from symqueue.laws.operations.lattice import Lattice
from symqueue.queues.mg1.transient import EmptySystem, Workload
from symqueue.symbolic.algebra.signs import equal, when


def limited_mean(law: Emptying, lattice: Lattice, x: sp.Expr) -> sp.Expr:
    """E min(T, x) = x - E[x - T; T <= x]."""

    def term(n: sp.Expr, total: sp.Expr) -> sp.Expr:
        return law.ends_after(n, total) * (x - total)

    return x - lattice.sum_up_to(term, law.fewest_services(), x)


def empty_integrated(empty: EmptySystem, lattice: Lattice, t: sp.Expr, order: sp.Expr) -> sp.Expr:
    """The sum of `EmptySystem.by_ballot`, integrated `order` times from 0 to t."""
    rate, start = empty.net.rate, empty.start

    def weighted(j: sp.Expr, low: sp.Expr) -> sp.Expr:
        """The integral from `low` to t of (t - r)**(order - 1) / (order - 1)! P(j arrivals by r)."""
        total = sp.S.Zero
        for m in range(order):
            since, until = (gamma_share(sp.uppergamma, j + m + 1, rate * end) for end in (low, t))
            ways = sp.binomial(order - 1, m) * sp.rf(j + 1, m)
            total += ways * t ** (order - 1 - m) * (since - until) / (-rate) ** m
        return total / (rate * sp.factorial(order - 1))

    def with_arrivals(n: sp.Expr, total: sp.Expr) -> sp.Expr:
        return weighted(n - start, total) - rate * total / n * weighted(n - start - 1, total)

    without_arrivals = when(
        equal(start, sp.S.Zero),
        lambda: weighted(sp.S.Zero, sp.S.Zero),
        lambda: lattice.partial_mean(lambda n, total: weighted(sp.S.Zero, total), start, t),
    )
    return without_arrivals + lattice.sum_up_to(with_arrivals, start + 1, t)


def workload_moment(workload: Workload, order: int, integrated: OfValue) -> sp.Expr:
    """Its transform is linear in that of P0, and each division by xi is an integration in time.

    `integrated(k)` is P0, integrated k times.
    """
    empty, xi, total = sp.Dummy("P"), sp.Dummy("xi"), sp.S.Zero
    for term in sp.Add.make_args(workload.moment_transform(order, empty, xi)):
        factor, power = term.as_coeff_exponent(xi)
        if factor.has(empty):
            total += factor / empty * integrated(-power)
        else:
            total += factor * workload.time ** (-power - 1) / sp.factorial(-power - 1)
    return total
