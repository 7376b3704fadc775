"""A smooth cut-off for series and integrals that converge slowly."""

import math

from flint import arb

from symqueue.numerics.core.balls import LN2
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import working_bits


def taper(position: arb, bits: int) -> arb:
    """A smooth step from 1 at position 0 to 0 at position 1, flat at both ends to `bits` bits."""
    return ((2 * position - 1) * math.sqrt(bits * LN2)).erfc() / 2


@exact_cache(8)
def taper_weights(count: int, bits: int) -> tuple[arb, ...]:
    with working_bits(bits + 16):
        return tuple(taper(arb(2 * k + 1) / (2 * count), bits).mid() for k in range(count))
