"""Solving x (s - Q) = b on a section of a chain, with a proven error.

Block elimination gives an approximation, and its residual r bounds the error: that is r (s - Q)**-1, whose
moduli sum to at most |r| times the longest mean time that the chain, ended at the rate Re s, can last.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Value, largest, log2, power_of_two, real
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, checkpoint, estimated
from symqueue.numerics.markov.chain import Entry, Section, converted
from symqueue.numerics.markov.doubles import fitting_threads
from symqueue.numerics.markov.elimination import (
    MOST_KRYLOV_STEPS,
    Approximate,
    Doubles,
    Elimination,
    Krylov,
    Midpoints,
    Tridiagonal,
    WithHubs,
)

_NARROWEST_IN_DOUBLES = 12  # empirical: with blocks this wide, refining a solution in doubles is quicker
_WIDEST_IN_DOUBLES, _WIDEST_IN_BALLS = 6000, 1200  # caps on a block: it takes gigabytes, or minutes
_NARROWEST_ITERATED = 600  # empirical: with a block this wide, iteration is tried before elimination
_LEAST_GAIN = 8  # bits; a refinement that gains less has reached the noise, or is failing


@exact_cache(2)
def _in_balls(section: Section, kind: type, bits: int) -> tuple[list[Value], list[Entry]]:
    """The diagonal of -Q and its other entries, which all the points of an inversion share."""
    return list(map(kind, section.total)), converted(section.moves, lambda rate: kind(-rate))


def _size(values: Sequence[Value]) -> arb:
    return sum((value.abs_upper() for value in values), arb(0))


class Resolvent:
    """(s - Q)**-1, where Q is the section's generator with the `extra` entries added.

    For a complex s, `on_real_axis` gives the same at Re s, which bounds it entry by entry.
    """

    def __init__(
        self,
        section: Section,
        s: Value,
        extra: Sequence[Entry] = (),
        on_real_axis: "Callable[[], Resolvent] | None" = None,
    ) -> None:
        self.section, self.s, self.on_real_axis = section, s, on_real_axis
        self.has_real_rates = acb not in map(type, section.total)
        self.is_real = self.has_real_rates and acb not in map(type, (s, *(rate for _, _, rate in extra)))
        self.ball = arb if self.is_real else acb
        totals, moves = _in_balls(section, self.ball, ctx.prec)
        shift = self.ball(s)
        self.diagonal = [shift + total for total in totals]
        self.others = moves + converted(extra, lambda rate: self.ball(-rate))
        self.widest = max(map(len, section.blocks))
        self.is_iterated = self.widest >= _NARROWEST_ITERATED
        self.in_doubles = self.widest >= _NARROWEST_IN_DOUBLES

    @cached_property
    def _elimination(self) -> Approximate:
        if self.is_iterated:
            return Krylov(self.diagonal, self.others, Doubles(self.is_real))
        hubs = set(self.section.hubs)
        if not hubs:
            return self._by_blocks(self.others)
        aside, near = (
            [e for e in self.others if (e[1] in hubs and e[0] != e[1]) == side] for side in (True, False)
        )
        return WithHubs(self._by_blocks(near), aside, len(self.diagonal), self.is_real)

    def _by_blocks(self, others: list[Entry]) -> Approximate:
        if self.widest > _WIDEST_IN_DOUBLES:
            raise Declined(f"the chain has {self.widest:,} states that must be solved for together")
        if not self.in_doubles and self.widest > _WIDEST_IN_BALLS:
            raise Declined(f"the chain is too stiff for its {self.widest:,} states that lie close together")
        if self.widest == 1:
            return Tridiagonal(self.section.blocks, self.diagonal, others)
        kind = Doubles if self.in_doubles else Midpoints
        entries = [*((i, i, value) for i, value in enumerate(self.diagonal)), *others]
        return Elimination(self.section.blocks, entries, kind(self.is_real))

    @cached_property
    def _fastest(self) -> arb:
        return max(value.abs_upper() for value in self.diagonal)

    def _residual(self, given: list[Value], solution: list[Value], is_row: bool) -> list[Value]:
        residual = [b - x * value for b, x, value in zip(given, solution, self.diagonal, strict=True)]
        for i, j, value in self.others if is_row else ((j, i, value) for i, j, value in self.others):
            residual[j] -= solution[i] * value
        return residual

    def _correction(self, residual: list[Value], size: float, is_row: bool) -> list[Value]:
        if not self.in_doubles:
            return self._elimination.solve(residual, is_row)
        unit = power_of_two(size)  # doubles have a narrow range
        scaled = self._elimination.solve([value.mid() / unit for value in residual], is_row)
        return [(unit * change).mid() for change in scaled]

    def approximate(
        self, given: list[Value], bits: int, is_row: bool = True
    ) -> tuple[list[Value], list[Value]]:
        """A solution and its residual, refined until that has fallen by so many bits or stops falling."""
        zero = self.ball(0)
        given = [zero if type(value) is int and not value else self.ball(value) for value in given]
        solution, residual = [zero] * len(given), given
        first = size = log2(_size([value.mid() for value in given if value is not zero]))
        with (
            fitting_threads(MOST_KRYLOV_STEPS if self.is_iterated else self.widest),
            suppress(ZeroDivisionError),
        ):
            while math.isfinite(size) and size > first - bits:
                checkpoint()
                better = self._correction(residual, size, is_row)
                if residual is not given:
                    better = [(x + change).mid() for x, change in zip(solution, better, strict=True)]
                left = self._residual(given, better, is_row)
                earlier, size = size, log2(_size([value.mid() for value in left]))
                if size > earlier - _LEAST_GAIN:
                    size = earlier
                    break
                solution, residual = better, left
                if size > first - bits and size < log2(_size(better) * self._fastest) - ctx.prec:
                    break  # all that is left is rounding
        if self.in_doubles and size > first - bits / 2:
            self.in_doubles, self.is_iterated = self.is_iterated, False
            vars(self).pop("_elimination", None)
            return self.approximate(given, bits, is_row)
        return solution, residual

    @cached_property
    def lifetime(self) -> arb:
        """A bound on the row sums of the moduli of the inverse, or infinity.

        If v > 0 and (s - Q) v >= c > 0 for a real s, the inverse is positive and its row sums are <= v / c.
        """
        if not self.has_real_rates:
            return arb.pos_inf()
        if real(self.s) > 0:
            return (1 / real(self.s)).upper()
        if not self.is_real:
            return arb.pos_inf() if self.on_real_axis is None else self.on_real_axis().lifetime
        count = len(self.section)
        times, residual = self.approximate([1] * count, 16 + 2 * count.bit_length(), is_row=False)
        if all(time > 0 for time in times) and largest(gap.abs_upper() for gap in residual) < 0.5:
            return 2 * largest(times)
        return arb.pos_inf()

    def solve(self, given: list[Value]) -> list[Value]:
        """Balls that hold the row x with x (s - Q) = given."""
        solution, residual = self.approximate(given, ctx.prec - 32)
        error = _size(residual) * self.lifetime
        if not self.lifetime.is_finite() and not (self.has_real_rates and real(self.s) >= 0 and self.is_real):
            # Beyond where the transform converges, a further correction shows the error.
            estimated("a chain's transform continued to the left")
            for part in (
                [gap.mid() for gap in residual],
                [gap.real.rad() + gap.imag.rad() for gap in residual],
            ):
                correction, left = self.approximate(part, 8)
                if not _size(left) <= _size(part) / 2:
                    return [self.ball(arb.nan())] * len(given)
                error = (error if error.is_finite() else 0) + 256 * _size(correction)
        noise = arb(0, error.abs_upper()) if error.is_finite() else arb.nan()
        spread = noise if self.is_real else acb(noise, noise)
        return [value + spread for value in solution]
