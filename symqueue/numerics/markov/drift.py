"""Whether a chain is drawn down far up, and a proven bound on its stays there."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from flint import arb, fmpq

from symqueue.numerics.core.balls import Value, is_exact_zero, largest, real
from symqueue.numerics.core.precision import checkpoint
from symqueue.numerics.markov.chain import Entry, closed_classes
from symqueue.numerics.markov.matrices import Matrix, matrix, ones
from symqueue.numerics.markov.reach import FarMove, Irregular

FarMoves = dict[Hashable, list[FarMove]]
_UNKNOWN = "cannot tell whether rises or falls prevail far up"
_BASES = [1 + fmpq(1, 2**k) for k in range(14)]  # of the functions base**n that are tried


class Leading(NamedTuple):
    """A positive function that behaves like `size` n**`degree`."""

    size: Value
    degree: int

    def plus(self, other: "Leading | None") -> "Leading":
        if other is None or other.degree != self.degree:
            return self if other is None or other.degree < self.degree else other
        return Leading(self.size + other.size, self.degree)

    def times(self, other: "Leading") -> "Leading":
        return Leading(self.size * other.size, self.degree + other.degree)

    def over(self, other: "Leading") -> "Leading":
        return Leading(self.size / other.size, self.degree - other.degree)


def _total(terms: Iterator[Leading]) -> Leading | None:
    total = None
    for term in terms:
        total = term.plus(total)
    return total


class Load(NamedTuple):
    """The mean rates at which the level rises and falls in one class of phases, as it grows.

    The chain is stable there if `rise` < `fall`. If that fails, it `explodes` or just grows. Unless the rates
    are constant, a tie decides nothing.
    """

    rise: Value
    fall: Value
    is_constant: bool
    explodes: bool


def _rate(move: FarMove, factor: int = 1) -> Leading:
    assert move.degree is not None
    return Leading(move.leading * factor, move.degree)


def _classes(moves: FarMoves) -> Iterator[list[Hashable]]:
    """The sets of phases whose steps lead to each other."""
    left = list(moves)
    while left:
        index = {phase: i for i, phase in enumerate(left)}
        steps = ((i, move.target) for i, phase in enumerate(left) for move in moves[phase] if move.is_step)
        edges = [(i, index[target[1]]) for i, target in steps if target and target[1] in index]
        found = [[left[i] for i in states] for states in closed_classes(len(left), edges)]
        yield from found
        done = {phase for phases in found for phase in phases}
        left = [phase for phase in left if phase not in done]


def _weights(phases: list[Hashable], moves: FarMoves, one: Value) -> dict[Hashable, Leading]:
    """The stationary weights of the phases at a fixed level.

    The elimination of Grassmann, Taksar and Heyman (1985) never subtracts, so leading terms are enough.
    """
    rates: dict[Hashable, dict[Hashable, Leading]] = {phase: {} for phase in phases}
    for phase, row in rates.items():
        for move in moves[phase]:
            if move.is_step and move.target and move.target[1] in rates and move.target[1] != phase:
                row[move.target[1]] = _rate(move).plus(row.get(move.target[1]))
    inflows = {}
    for phase in reversed(phases[1:]):
        checkpoint()
        onward = rates.pop(phase)
        total = _total(iter(onward.values()))
        assert total is not None
        inflows[phase] = {p: row.pop(phase).over(total) for p, row in rates.items() if phase in row}
        for source, share in inflows[phase].items():
            for target in onward.keys() - {source}:
                rates[source][target] = share.times(onward[target]).plus(rates[source].get(target))
    weights = {phases[0]: Leading(one, 0)}
    for phase in phases[1:]:
        weight = _total(weights[source].times(share) for source, share in inflows[phase].items())
        assert weight is not None
        weights[phase] = weight
    total = _total(iter(weights.values()))
    assert total is not None
    return {phase: weight.over(total) for phase, weight in weights.items()}


def _keeps_its_level(phases: list[Hashable], moves: FarMoves) -> bool:
    """Whether every round of steps comes back to its level."""
    heights, waiting = {phases[0]: 0}, phases[:1]
    for phase in waiting:
        for move in moves[phase]:
            assert move.target is not None
            if move.target[1] not in heights:
                waiting.append(move.target[1])
            if heights.setdefault(move.target[1], heights[phase] + move.step) != heights[phase] + move.step:
                return False
    return True


def loads(moves: FarMoves, one: Value) -> Iterator[Load]:
    """One for each class of phases that may hold the chain for ever, unless falls surely prevail in it.

    With constant rates this is the drift condition of Neuts (1981). Otherwise the phases settle at each level
    or the level moves by its logarithm, and either way the leading terms decide.
    """
    if any(move.degree is None for found in moves.values() for move in found):
        raise Irregular(_UNKNOWN)
    for phases in _classes(moves):
        own = [(phase, move) for phase in phases for move in moves[phase]]
        members = set(phases)
        stays = [move.is_step and move.target is not None and move.target[1] in members for _, move in own]
        is_constant = all(move.is_constant for _, move in own)
        if is_constant and not all(stays):
            continue
        if all(stays) and _keeps_its_level(phases, moves):
            raise Irregular("the chain may stay at any level for ever")
        weights, flows = _weights(phases, moves, one), defaultdict[str, Leading | None](lambda: None)
        for (phase, move), is_inside in zip(own, stays, strict=True):
            kind = "out" if not is_inside else "rise" if move.step > 0 else "fall" if move.step else "none"
            flows[kind] = weights[phase].times(_rate(move, abs(move.step) or 1)).plus(flows[kind])
        rise, fall, out = flows["rise"], flows["fall"], flows["out"]
        is_fast = any(move.step > 0 and (move.degree or 0) > 1 for _, move in own)
        if is_fast and (len(phases) > 1 or out):
            raise Irregular(f"{_UNKNOWN}: the level rises faster than linearly, so the chain may explode")
        if rise is None or (fall and fall.degree > rise.degree) or (out and out.degree >= 0):
            continue
        if out:
            raise Irregular(_UNKNOWN)
        is_matched = fall is not None and fall.degree == rise.degree
        yield Load(rise.size, fall.size if fall and is_matched else 0 * one, is_constant, is_fast)


def excursion_bound(moves: FarMoves, level: int) -> arb | None:
    """A c with E T**k <= (c k)**k for a stay T above this level, for rates that are linear and never fall.

    If V = base**n h(phase) has a drift of at most -delta V there, then P(T > t) <= C exp(-delta t), where C
    is the ratio of V at the start to its least value. And c = C / delta.
    """
    lines = [move.line for found in moves.values() for move in found]
    if not all(line and real(line[1]) >= 0 for line in lines):
        return None
    longest = max([1, *(move.step for found in moves.values() for move in found)])
    bounds = []
    for base in (base for base in _BASES if (base - 1) * level >= 2):
        checkpoint()
        constant, slope = (_tilted(moves, base, part) for part in (0, 1))
        heights = _heights(len(moves), constant, slope)
        drifts, growths = (matrix(len(moves), len(moves), part) * heights for part in (constant, slope))
        sizes = heights.entries()
        if all(size > 0 for size in sizes) and all(growth <= 0 for growth in growths.entries()):
            worst = largest(
                -size / drift if drift < 0 else arb.pos_inf()
                for drift, size in zip((drifts + level * growths).entries(), sizes, strict=True)
            )
            bounds.append(worst * base**longest * largest(sizes) * largest(1 / size for size in sizes))
    return min((bound.upper() for bound in bounds if bound.is_finite()), default=None)


def _tilted(moves: FarMoves, base: fmpq, part: int) -> list[Entry]:
    """The constant (0) or the slope (1) of the generator that acts on h."""
    index, entries = {phase: i for i, phase in enumerate(moves)}, []
    for i, found in enumerate(moves.values()):
        for move in found:
            assert move.line is not None
            if not is_exact_zero(rate := real(move.line[part])):
                entries.append((i, i, -rate))
                if move.is_step and move.target:
                    entries.append((i, index[move.target[1]], rate * base**move.step))
    return entries


def _heights(size: int, constant: list[Entry], slope: list[Entry]) -> Matrix:
    """A guess at h: it falls by 1 in the mean with each move, where linear rates outrun the others."""
    fast = {i for i, _, _ in slope}
    entries = [*slope, *(entry for entry in constant if entry[0] not in fast)]
    totals: dict[int, Value] = defaultdict(int)
    for i, _, rate in entries:
        totals[i] += abs(rate)
    chances = matrix(size, size, ((i, j, -rate / totals[i]) for i, j, rate in entries))
    return chances.solve(ones(size), nonstop=True).mid()
