"""What passes the cut of an endless chain: whether a higher cut can stop it, and a proven bound on it."""

import math
from typing import Any

from flint import arb, arb_mat, ctx

from symqueue.numerics.core.balls import ball, largest, log2, power_of_two, real
from symqueue.numerics.core.precision import LIMITS, Declined
from symqueue.numerics.markov.chain import Section, TooManyStates

WIDE_GUARD = 80  # empirical: the bits that the bound on the error of a wide cut's solution loses
_FEW_LEVELS = 500  # empirical: below this, a higher cut is tried whatever the trend
_GROWS = "the chain may grow for ever, and no cut within the cap on states holds it"


class Escapes:
    """The flows past ever higher cuts of one chain."""

    def __init__(self) -> None:
        self.seen: list[tuple[int, int, float]] = []  # the top, the states, and the log2 of the flow

    def is_negligible(self, section: Section, flow: arb) -> bool:
        """Whether this flow may be dropped. It refuses if no cut within the cap on states would do."""
        if not flow > power_of_two(_allowed(section.top, section.chain.is_wide)):
            return True
        self.seen.append((section.top, len(section), log2(flow)))
        (earlier, _, before), (top, _, now) = self.seen[-2:][0], self.seen[-1]
        if section.chain.top is None and top > earlier > max(_FEW_LEVELS, 4 * section.chain.settles_from()):
            gain = (before - now) / (top - earlier)  # in bits a level
            if gain * 10 * LIMITS.get().states < ctx.prec + now:
                raise Declined(_GROWS)
        return False

    def next_wide_cut(self, top: int) -> int:
        """The least top that should do, if the flow goes on like a power of the top times an exponential."""
        if len(self.seen) < 3:
            return top + top // 2
        rows = [[1, math.log2(level), -level] for level, _, _ in self.seen[-3:]]
        fit = arb_mat(rows).solve(arb_mat([[flow] for _, _, flow in self.seen[-3:]]))
        constant, power, gain = map(float, fit.entries())
        (earlier, fewer, _), (_, count, _) = self.seen[-2:]
        dimension = math.log(count / fewer) / math.log(top / earlier)
        highest = int(top * (LIMITS.get().states / count) ** (1 / max(dimension, 1)))
        levels = range(top + 4, 8 * highest)
        enough = next(
            (n for n in levels if constant + power * math.log2(n) - gain * n < _allowed(n, True) - 2), 0
        )
        if enough and enough <= min(3 * top, highest):
            return enough
        if 3 * top < highest:
            return min(3 * top, max(enough // 3, top + top // 4)) if enough else 2 * top
        raise TooManyStates(LIMITS.get().states) if enough else Declined(_GROWS)


def _allowed(top: int, is_wide: bool) -> float:
    """The log2 of a flow that does not show. In a wide chain each further bit costs thousands of states."""
    return WIDE_GUARD - ctx.prec - 2 * math.log2(top) if is_wide else -ctx.prec


def time_after_escape(section: Section, solver: Any, order: int) -> arb:
    """On (E T**order)**(1/order), for the time T from passing the top until the chain ends.

    `solver` is the resolvent at 0 of the section, from which mass leaves at the top. T is a geometric number
    of stays above the cut and within it.
    """
    excursion = section.chain.excursion(section.top)
    if excursion is None:
        raise Declined("no proof: no drift is known that bounds what passes the cut of this endless chain")
    chances, residual = solver.approximate(section.rising, 32, is_row=False)
    error = largest(ball(gap).abs_upper() for gap in residual) * solver.lifetime
    again = largest(real(chance) for chance in chances) + error
    if not again < 1:
        return arb.pos_inf()
    return (order * (solver.lifetime + excursion) / (1 - again.upper().root(order))).upper()
