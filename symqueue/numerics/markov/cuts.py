"""What passes the cut of an endless chain: whether a higher cut can stop it, and a proven bound on it."""

from typing import Any

from flint import arb, ctx

from symqueue.numerics.core.balls import ball, largest, log2, power_of_two, real
from symqueue.numerics.core.precision import LIMITS, Declined
from symqueue.numerics.markov.chain import Section

_EXCURSION = 9  # over the rising rate and for each order, it bounds the norm of a stay above the cut
_FEW_LEVELS = 500  # empirical: below this, a higher cut is tried whatever the trend


class Escapes:
    """The flows past ever higher cuts of one chain."""

    def __init__(self) -> None:
        self.last: tuple[int, float] | None = None

    def is_negligible(self, section: Section, flow: arb) -> bool:
        """Whether this flow may be dropped. It refuses if no cut within the cap on states would do."""
        if not flow > power_of_two(-ctx.prec):
            return True
        earlier, self.last = self.last, (section.top, log2(flow))
        is_endless = section.chain.top is None
        if earlier and is_endless and earlier[0] > max(_FEW_LEVELS, 4 * section.chain.settles_from()):
            gain = (earlier[1] - self.last[1]) / (section.top - earlier[0])  # in bits a level
            if gain * 10 * LIMITS.get().states < ctx.prec + self.last[1]:
                raise Declined("the chain may grow for ever, and no cut within the cap on states holds it")
        return False


def time_after_escape(section: Section, solver: Any, order: int) -> arb:
    """On (E T**order)**(1/order), for the time T from passing the top until the chain ends.

    `solver` is the resolvent at 0 of the section, from which mass leaves at the top. T is a geometric number
    of stays above the cut and within it. Each of the first is shorter than a busy period of M/M/1 at load
    1/2.
    """
    rate = section.chain.rising_bound(section.top)
    if rate is None:
        raise Declined("no proof: the cut of an endless chain is bounded only for a queue with abandonment")
    chances, residual = solver.approximate(section.rising, 32, is_row=False)
    error = largest(ball(gap).abs_upper() for gap in residual) * solver.lifetime
    again = largest(real(chance) for chance in chances) + error
    if not again < 1:
        return arb.pos_inf()
    return (order * (solver.lifetime + _EXCURSION / rate) / (1 - again.upper().root(order))).upper()
