"""The law of a chain after some steps, where the rate of each move is its chance in one step."""

from symqueue.numerics.core.balls import Value, real
from symqueue.numerics.core.precision import checkpoint
from symqueue.numerics.markov.chain import Section
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.matrices import matrix

_PRODUCTS_IN_C = 100  # empirical: so many of a matrix product cost as much as one in Python


def stepped(section: Section, start: Masses, count: int, is_exact: bool) -> Masses:
    """One step after another, or by squaring the matrix where that is cheaper."""
    size, row = len(section), section.row(start.listed)
    chances = [*section.moves, *((i, i, 1 - total) for i, total in enumerate(section.total))]
    if not is_exact:
        row, chances = list(map(real, row)), [(i, j, real(chance)) for i, j, chance in chances]
    if not is_exact and 2 * size**3 * count.bit_length() < _PRODUCTS_IN_C * count * len(chances):
        vector, power = (
            matrix(1, size, ((0, i, mass) for i, mass in enumerate(row))),
            matrix(size, size, chances),
        )
        for place in range(count.bit_length()):
            checkpoint()
            vector, power = vector * power if count >> place & 1 else vector, power * power
        row, count = vector.entries(), 0
    for _ in range(count):
        checkpoint()
        following: list[Value] = [0] * size
        for i, j, chance in chances:
            following[j] += row[i] * chance
        row = following
    return Masses(dict(zip(section.states, row, strict=True)))
