"""Measures of M/G/1 at a finite time by the ballot theorem, from the laws H_n of the sums of n service times.

With p_m(r) the chance of m arrivals in the time r, and i customers at the start (Takacs, 1967):

    P0(r)        = sum_m p_m(r) E[1 - m S / ((m + i) r); S <= r], for S with the law H_(m + i)
    P(W(t) <= x) = sum_m p_m(t) H_(m + i)(t + x) - sum_n int_x^(x + t) P0(t + x - u) p_n(u - x) dH_n(u)
    P(N(t) <= k) = sum_n P(at most k + n - i arrivals) (H_n - H_(n + 1))(t)
                   - sum_n int_0^t P0(t - u) p_(n + k)(u) dH_n(u)

Every term is positive, so absolute errors stay small. On a cell each function is a polynomial.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import accumulate, zip_longest

from flint import arb, arb_poly, arb_series, ctx, fmpq

from symqueue.numerics.core.balls import LN2, power_of_two
from symqueue.numerics.core.precision import checkpoint
from symqueue.routes.workload.measures import Sums


def most_arrivals(mean: float, bits: int) -> int:
    """By Chernoff's bound, more than this many have a chance below 2**-bits."""
    count = math.ceil(mean) + 1
    while mean > 0 and count * math.log(count / mean) - count + mean < bits * LN2:
        count += 1 + count // 64
    return count


def _poisson_masses(mean: arb, count: int) -> list[arb]:
    return list(accumulate(range(1, count + 1), lambda mass, k: mass * mean / k, initial=(-mean).exp()))


class Paths:
    """One queue up to the horizon of its `sums`. Build and call it with `bits` of working precision."""

    def __init__(self, sums: Sums, rate: arb, start: int) -> None:
        self.sums, self.rate, self.start, self.span, self.bits = sums, rate, start, sums.grid.span, ctx.prec
        self.unit, self.has_density = power_of_two(-sums.grid.bits), bool(sums.law.rows)
        self._columns: dict[tuple, list[arb_poly]] = {}
        self._empty_by_atoms: list[arb_poly] = []
        self._empty: list[arb_poly] = []
        self.grid = sums.grid
        self._ended: list[tuple[arb, arb]] = []

    def _most(self, duration: fmpq) -> int:
        return most_arrivals(float(self.rate * duration), self.grid.bits - 12)

    @cached_property
    def _length(self) -> int:
        """The terms kept of a Poisson mass, as a series in the place in a cell."""
        return most_arrivals(float(2 * self.rate * self.span), self.bits) + 1

    def _up_to(self, n: int, x: fmpq) -> arb:
        """H_n(x)."""
        return self.sums[n].up_to(*self.grid.place(x))

    def _atom_columns(self, first: int, most: int, shift: int = 0, is_shared: bool = False) -> list[arb_poly]:
        """For each lattice point, the sum over m of P(S_(first + m) is there) z**m / (m + shift)!.

        If `is_shared`, each term is also divided by the number of services.
        """
        key = first, shift, is_shared
        if key not in self._columns or self._columns[key][0].degree() < most:
            rows = []
            for m in range(most + 1):
                checkpoint()
                scale = self.unit / (math.factorial(m + shift) * (first + m if is_shared else 1))
                rows.append((arb_poly(self.sums[first + m].atoms) * scale).coeffs())
            columns = [arb_poly(list(column)) for column in zip_longest(*rows, fillvalue=0)]
            columns += [arb_poly([])] * (self.grid.cells - len(columns))
            # The first entry records how many terms were taken.
            self._columns = {
                **dict([*self._columns.items()][-2:]),
                key: [arb_poly([0] * most + [1]), *columns],
            }
        return self._columns[key][1:]

    def _poisson_mixture(self, terms: list[arb_poly | None], mean: arb_poly, shift: int = 0) -> arb_poly:
        """The sum over m of terms[m] times the chance of m + shift arrivals, where the `mean` is linear."""
        present = [m for m, term in enumerate(terms) if term is not None]
        if not present:
            return arb_poly([])
        length, total = self._length + max(terms[m].length() for m in present), arb_poly([])  # type: ignore[union-attr]
        for m in range(present[-1], present[0] - 1, -1):
            total = (total * (mean * fmpq(1, m + shift + 1))).truncate(length)
            if terms[m] is not None:
                total += terms[m]
        lowest = present[0] + shift
        return (total * (mean**lowest).truncate(length) * self._damping(mean)).truncate(length) * fmpq(
            1, math.factorial(lowest)
        )

    def _damping(self, mean: arb_poly) -> arb_poly:
        return arb_poly(arb_series((-mean).coeffs(), prec=self._length).exp().coeffs())

    def _prepare_empty(self, time: fmpq) -> None:
        """P0 on each cell: exp(-z) times a polynomial in z = lambda r for the atoms, and all of it in u."""
        cells, most, start = self.grid.place(time)[0] + 1, self._most(time + self.span), self.start
        if len(self._empty_by_atoms) >= cells:
            return
        masses = self._atom_columns(start, most)[:cells]
        if start:
            shares = self._atom_columns(start + 1, most, is_shared=True)[:cells]
        else:
            shares = [column.right_shift(1) for column in masses]
        step = self.rate * self.span
        changes = (
            mass - share * (step * k) for k, (mass, share) in enumerate(zip(masses, shares, strict=True))
        )
        by_atoms = list(accumulate(changes))
        self._empty = list(self._empty_polynomials(by_atoms, most)) if self.has_density else []
        self._empty_by_atoms = by_atoms

    def _empty_polynomials(self, by_atoms: list[arb_poly], most: int) -> Iterator[arb_poly]:
        step = self.rate * self.span
        # For each number of services, the mass so far and lambda times the mean so far over that number.
        masses, means = ([arb_poly([])] * (most + 2) for _ in range(2))
        for cell, atomic in enumerate(by_atoms):
            checkpoint()
            mean = arb_poly([step * cell, step])
            for m in range(most + 2):
                masses[m], means[m] = arb_poly([masses[m](1)]), arb_poly([means[m](1)])
                if (density := self.sums[self.start + m].density(cell)) is not None:
                    masses[m] += density.integral()
                    means[m] += (density * mean).integral() * fmpq(1, self.start + m)
            terms = [
                masses[m] - means[m + 1] for m in range(min(most, self._most((cell + 1) * self.span)) + 1)
            ]
            sudden = atomic(mean).truncate(self._length) * self._damping(mean)
            yield self._poisson_mixture([term if term.length() else None for term in terms], mean) + sudden

    def empty(self, time: fmpq) -> arb:
        """P0(time)."""
        self._prepare_empty(time)
        cell, place = self.grid.place(time)
        if self.has_density:
            return self._empty[cell](place)
        return self._empty_by_atoms[cell](mean := self.rate * time) * (-mean).exp()

    def _empty_at_lattice(self, time: fmpq) -> Iterator[arb]:
        """P0 at `time`, and at each span before it."""
        (last, place), step = self.grid.place(time), self.rate * self.span
        self._prepare_empty(time)
        for cell in range(last, -1, -1):
            if self.has_density:
                yield self._empty[cell](place)
            else:
                yield self._empty_by_atoms[cell](mean := step * (cell + place)) * (-mean).exp()

    def _emptied(self, time: fmpq, x: fmpq, shift: int) -> arb:
        """The sum over n >= 1 of the integral over x < u <= x + time of P0(time + x - u) p_(n + shift)(u - x)
        dH_n(u).
        """
        self._prepare_empty(time)
        (first, begin), (last, end) = self.grid.place(x), self.grid.place(time + x)
        most, total, step = max(self._most(time) - shift, 1), arb(0), self.rate * self.span
        if self.sums.law.atoms and last > first:
            columns = self._atom_columns(1, most, shift + 1)[first + 1 :]
            empties = self._empty_at_lattice(time + x - (first + 1) * self.span)
            for k, (empty, column) in enumerate(zip(empties, columns, strict=False)):
                mean = step * (k + 1 - begin)
                total += empty * column(mean) * mean ** (shift + 1) * (-mean).exp()
        for cell in range(first, last + 1) if self.has_density else ():
            checkpoint()
            count = min(most, self._most((cell + 1 - first) * self.span))
            terms = [self.sums[n].density(cell) for n in range(1, count + 1)]
            weight = self._poisson_mixture(terms, arb_poly([step * (cell - first - begin), step]), shift + 1)
            # P0 has a kink where u passes the place `end`.
            for low, high, back in ((fmpq(0), end, 0), (end, fmpq(1), 1)):
                low, index = max(low, begin if cell == first else low), last - cell - back
                if low < high and index >= 0:
                    area = (weight * self._empty[index](arb_poly([end + back, -1]))).integral()
                    total += area(high) - area(low)
        return total

    def workload_cdf(self, time: fmpq, x: fmpq) -> arb:
        masses = _poisson_masses(self.rate * time, self._most(time))
        free = sum(mass * self._up_to(m + self.start, time + x) for m, mass in enumerate(masses))
        return free - self._emptied(time, x, 0)

    def workload_pdf(self, time: fmpq, x: fmpq) -> arb:
        """The slope from the right.

        The polynomials are exact here, so a difference loses none of their bits.
        """
        step = self.span / 2 ** (self.grid.bits // 2)
        values = [self.workload_cdf(time, x + k * step) for k in range(3)]
        return (4 * values[1] - 3 * values[0] - values[2]) / (2 * step)

    def number_cdf(self, time: fmpq, count: int) -> arb:
        most = self._most(time)
        below = list(accumulate(_poisson_masses(self.rate * time, most)))
        # Summed by parts, the terms die out with Poisson's masses.
        lowest = max(self.start - count, 0)
        total = below[min(count + lowest - self.start, most)] * self._up_to(lowest, time)
        for m in range(count + lowest - self.start + 1, most + 1):
            total += (below[m] - below[m - 1]) * self._up_to(m + self.start - count, time)
        return total - self._emptied(time, fmpq(0), count)

    # The rest is for service times that have atoms only.

    def number_moment(self, time: fmpq, order: int) -> arb:
        """The factorial moment, from the expansion of E z**N(t) at z = 1."""
        last, total = self.grid.place(time)[0], arb(0)
        renewals = [arb_poly([]) for _ in range(order)]
        growth = arb_series([0, self.rate * time], prec=order + 1).exp()
        n, reached = 0, arb(1)
        while not reached.is_zero():
            checkpoint()
            reached, before = self._up_to(n + 1, time), reached
            total += (before - reached) * (growth * arb_series([1, 1], prec=order + 1) ** (self.start - n))[
                order
            ]
            n += 1
            atoms = arb_poly(self.sums[n].atoms.truncate(last + 1))
            renewals = [old + atoms * ((-1) ** j * math.comb(n + j - 1, j)) for j, old in enumerate(renewals)]
        for k, empty in enumerate(self._empty_at_lattice(time)):
            mean = self.rate * self.span * k
            parts = (renewals[order - 1 - j][k] * mean**j / math.factorial(j) for j in range(order))
            total += empty * sum(parts) * self.unit
        return total * math.factorial(order)

    def empty_integrated(self, time: fmpq, order: int) -> arb:
        """The integral of (time - r)**(order - 1) / (order - 1)! P0(r) up to `time`."""
        self._prepare_empty(time)
        total, count = arb(0), (most_arrivals(float(self.rate * self.span), self.grid.bits) + order) // 2
        rule = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        for cell in range(int((time / self.span).ceil())):
            checkpoint()
            low, half = cell * self.span, min(self.span, time - cell * self.span) / 2
            for node, weight in rule:
                mean = self.rate * (r := low + half * (1 + node))
                total += (
                    self._empty_by_atoms[cell](mean)
                    * (-mean).exp()
                    * (time - r) ** (order - 1)
                    * weight
                    * half
                )
        return total / math.factorial(order - 1)

    def _busy_periods(self, x: fmpq) -> tuple[arb, arb]:
        """P(B <= x) and E[B; B <= x], where P(B = u) = sum_n (i/n) p_(n - i)(u) P(S_n = u)."""
        if not self._ended:
            most, mass, mean, ended = self._most(self.grid.cells * self.span), arb(0), arb(0), []
            for k, column in enumerate(self._atom_columns(self.start, most, is_shared=True)):
                atom = self.start * column(arrivals := self.rate * self.span * k) * (-arrivals).exp()
                mass, mean = mass + atom, mean + atom * self.span * k
                ended.append((mass, mean))
            self._ended = ended
        return self._ended[self.grid.place(x)[0]]

    def busy_cdf(self, x: fmpq) -> arb:
        return self._busy_periods(x)[0]

    def busy_limited_mean(self, x: fmpq) -> arb:
        mass, mean = self._busy_periods(x)
        return mean + x * (1 - mass)
