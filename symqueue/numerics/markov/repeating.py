"""The repeating levels of a quasi-birth-and-death chain: Neuts' matrices G and R."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

from flint import acb, acb_mat, arb, arb_mat, ctx

from symqueue.numerics.core.balls import (
    Function,
    Value,
    ball,
    is_exact_zero,
    largest,
    log2,
    power_of_two,
    radius,
    real,
)
from symqueue.numerics.core.precision import checkpoint, current_job, estimated, working_bits
from symqueue.numerics.markov.chain import Chain, Entry
from symqueue.numerics.markov.doubles import fitting_threads
from symqueue.numerics.markov.matrices import (
    Matrix,
    diagonal,
    inverse,
    matrix,
    narrowed,
    norm,
    power_sum,
    widened,
)

_FEWEST_IN_DOUBLES = 6  # empirical: the phases from which a start in doubles saves time
_MOST_PROVEN = 48
_MOST_ROUNDS = 60  # of doubling; doubles tell nothing of paths longer than that


class Repeating:
    """The rates `up`, `within` and `down` between the phases at `level`. `within` has the diagonal."""

    def __init__(self, chain: Chain, level: int, phases: Sequence | None = None) -> None:
        self.phases = list(chain.phases() if phases is None else phases)
        index = {phase: i for i, phase in enumerate(self.phases)}
        self.entries: dict[int, list[Entry]] = {-1: [], 0: [], 1: []}
        self.totals: list[Value] = [0] * len(self.phases)
        for i, phase in enumerate(self.phases):
            for target, rate in chain.moves(level, phase):
                if not is_exact_zero(rate) and target != (level, phase):
                    assert target is not None
                    self.entries[target[0] - level].append((i, index[target[1]], rate))
                    self.totals[i] += rate
        self._guard = 32

    def __len__(self) -> int:
        return len(self.phases)

    def block(self, step: int) -> Matrix:
        """The rates that change the level by `step`; for 0, without the diagonal."""
        return matrix(len(self), len(self), self.entries[step])

    def holding(self, s: Value) -> Matrix:
        """s less the generator within a level."""
        return matrix(
            len(self), len(self), ((i, i, s + total) for i, total in enumerate(self.totals))
        ) - self.block(0)

    @cached_property
    def birth_and_death(self) -> tuple[Value, Value]:
        return sum(entry[2] for entry in self.entries[1]), sum(entry[2] for entry in self.entries[-1])

    def scalar_return(self, s: Value, root: Function = lambda square: narrowed(acb(square).sqrt())) -> Value:
        """With one phase: the birth rate times G, the smaller root of a quadratic."""
        birth, death = self.birth_and_death
        total = s + birth + death
        return 2 * birth * death / (total + root(total * total - 4 * birth * death))

    def descent(self, s: Value) -> Matrix:
        """G(s): the transform of the time to fall by one level, by the phases at its start and its end.

        It is the least solution of down + (within - s) G + up G**2 = 0.
        """
        if len(self) == 1 and self.entries[1]:
            return matrix(1, 1, [(0, 0, self.scalar_return(s) / self.birth_and_death[0])])
        # On a line there are many points. Elsewhere a proof is given up only where it would take seconds.
        fewest = _FEWEST_IN_DOUBLES if type(s) is acb and real(s) > 0 else _MOST_PROVEN
        has_real_rates = not any(type(total) is acb for total in self.totals)
        is_quick = len(self) >= fewest and real(s) >= 0 and has_real_rates and not current_job().proof
        if is_quick and (found := self._by_newton(s)) is not None:
            return found
        bits, earlier = ctx.prec, arb.pos_inf()
        while True:
            with working_bits(bits + self._guard):
                found = self._by_reduction(s, bits)
            width = largest(radius(acb(entry)) for entry in found.entries())
            is_stuck = self._guard > 8 * bits or (width.is_finite() and not width * 256 < earlier)
            if width < power_of_two(32 - bits) or is_stuck:
                self._guard = 32 if is_stuck else self._guard
                return found
            earlier, self._guard = width, 2 * self._guard + 32

    def _by_newton(self, s: Value) -> Matrix | None:
        """G is found in doubles, then corrected until the residual vanishes.

        A correction H solves H = N residual + N up H G. None if doubles are too coarse for that.
        """
        import numpy

        double, kind = (complex, acb_mat) if type(s) is acb else (float, arb_mat)

        def doubles(block: Matrix) -> Any:
            return numpy.array(list(map(double, block.entries()))).reshape(len(self), -1)

        holding, up, down = self.holding(s), self.block(1), self.block(-1)
        with fitting_threads(len(self)), numpy.errstate(all="ignore"), suppress(numpy.linalg.LinAlgError):
            rise, fall = (numpy.linalg.solve(doubles(holding), doubles(block)) for block in (up, down))
            rough, risen, unit = fall, rise, numpy.eye(len(self))
            for _ in range(_MOST_ROUNDS):
                stay = numpy.linalg.inv(unit - rise @ fall - fall @ rise)
                rise, fall = stay @ rise @ rise, stay @ fall @ fall
                rough, risen = rough + risen @ fall, risen @ rise
                if abs(risen).max() < 1e-20:
                    break
            staying = numpy.linalg.inv(doubles(holding) - doubles(up) @ rough)
            found, earlier, ratio = kind(rough.tolist()), arb(2**-20), staying @ doubles(up)
            while True:
                checkpoint()
                residual = (down + (up * found - holding) * found).mid()
                scale = power_of_two(max(log2(earlier), -2 * ctx.prec))  # doubles have a narrow range
                step, left, right = staying @ doubles(residual / scale), ratio, rough
                for _ in range(_MOST_ROUNDS):
                    step, left, right = step + left @ step @ right, left @ left, right @ right
                    if abs(left).max() < 1e-20:
                        break
                correction = kind(step.tolist()) * scale
                found, size = (found + correction).mid(), scale * float(abs(step).sum(axis=1).max())
                if size < power_of_two(32 - ctx.prec):
                    estimated("a matrix equation that is solved by Newton's method")
                    return widened(
                        found,
                        power_of_two(32 - ctx.prec)
                        + (radius(ball(s)) / real(s) if not is_exact_zero(s) else 0),
                    )
                if not size * 256 < earlier:
                    break
                earlier = size
        return None

    def _by_reduction(self, s: Value, bits: int) -> Matrix:
        """Logarithmic reduction (Latouche and Ramaswami): each round watches only every other level.

        `risen` holds the paths that have gone up too far to be counted yet, and so bounds the error.
        """
        stay, unit, tiny = inverse(self.holding(s)), diagonal(len(self)), power_of_two(-bits)
        up, down = stay * self.block(1), stay * self.block(-1)
        found, risen = down, up
        if real(s) < 0 or any(type(total) is acb for total in self.totals):
            estimated("a chain's transform continued to the left")
        for _ in range(2 * bits):
            checkpoint()
            left = norm(risen)
            if left < tiny or not left.is_finite():
                return widened(found, left)
            if not real(s) > 0 and left * norm(down) < tiny and norm(down) < 0.001:
                estimated("the chance that an overloaded chain returns")
                return widened(found, tiny)
            stay = inverse(unit - up * down - down * up)
            up, down = stay * (up * up), stay * (down * down)
            found, risen = found + risen * down, risen * up
        return widened(found, norm(risen))

    def staying(self, s: Value, descent: Matrix) -> Matrix:
        """N: the discounted time in a level before the first fall below it. R = up N."""
        return inverse(self.holding(s) - self.block(1) * descent)

    def descent_series(self, s: Value, order: int, descent: Matrix) -> list[Matrix]:
        """The Taylor coefficients G_k of G in -s, up to this order.

        They solve G_k = N (G_(k-1) + up (G_1 G_(k-1) + ... + G_(k-1) G_1)) + N up G_k G_0.
        """
        series, up, staying = [descent], self.block(1), self.staying(s, descent)
        for k in range(1, order + 1):
            known = series[-1]
            for j in range(1, k):
                known = known + up * series[j] * series[k - j]
            series.append(power_sum(staying * up, staying * known, descent))
        return series
