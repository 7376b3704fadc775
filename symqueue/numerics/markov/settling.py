"""A proven mean at a late time: the distance from a stationary law never grows, so an earlier one bounds
it.
"""

from collections.abc import Callable

from flint import arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, power_of_two, real, widen
from symqueue.numerics.core.precision import Declined, by_proof, checkpoint
from symqueue.numerics.markov.chain import State
from symqueue.numerics.markov.masses import Masses, Reward
from symqueue.numerics.markov.process import Process, guarded_bits

_FIRST_EVENTS, _LEAST_EVENTS = 32, 2000  # empirical: with fewer than the least, uniformization is quick
_UNSETTLED = "no proof: the chain is not known to have settled by this time"
_SPARE_BITS = 8


def _up_to(masses: Masses, level: int) -> dict[State | None, Value]:
    """The listed masses, and those of the tail as far as this level."""
    listed, tail = dict(masses.listed), masses.tail
    if tail is not None:
        row = tail.row
        for n in range(tail.level, level + 1):
            checkpoint()
            listed |= zip(((n, phase) for phase in tail.phases), (row * tail.columns).entries(), strict=True)
            row = row * tail.ratio
    return listed


def _distance(masses: Masses, limit: Masses) -> arb:
    """The sum of |p - pi| is twice the mass that they do not share."""
    other = _up_to(limit, masses.highest)
    shared = sum(real(mass).min(real(other.get(state, 0))) for state, mass in masses.listed.items())
    return (2 * (1 - shared + masses.missing + limit.missing)).upper()


def _error(process: Process, limit: Masses, reward: Reward, distance: arb) -> arb:
    """For a moment, the start is at most C pi, and so is every later law; Cauchy and Schwarz do the rest."""
    listed = Masses(_up_to(limit, limit.tail.level + 1 if limit.tail else 0), None, arb(1))
    heaviest = listed.viewed(process.view).missing
    if reward.kind != "moment" or not reward.value:
        is_bounded = reward.kind != "power" or ball(reward.value).abs_upper() <= 1
        return heaviest * distance if is_bounded else arb.pos_inf()
    stationary = _up_to(limit, process.highest_start)
    shares = [(real(mass), real(stationary.get(state, 0))) for state, mass in process.start.listed.items()]
    least = [(mass, (share - limit.missing).lower()) for mass, share in shares]
    if not all(share > 0 for _, share in least):
        return arb.pos_inf()
    most = largest(mass / share for mass, share in least)
    square = real(process.stationary().mean(reward._replace(value=2 * reward.value)))
    return (distance * (most + 1) * heaviest * square).upper().sqrt()


def settled_mean(process: Process, reward: Reward, time: Value, law_at: Callable[[fmpq], Masses]) -> Value:
    """The stationary mean, and a bound on its distance from that at `time`."""
    section = next(iter(process.cuts()))
    events = real(time) * largest(real(rate) for rate in section.total)
    if not events > _LEAST_EVENTS or any(not is_exact_zero(rate) for rate in section.ending):
        raise Declined(_UNSETTLED)
    with guarded_bits():
        if process.start.tail or not is_exact_zero(process.start.missing):
            raise Declined(_UNSETTLED)
        limit = process.limit()
    earlier, distance = (real(time) * _FIRST_EVENTS / events).mid().fmpq(), arb(2)
    while not distance < power_of_two(_SPARE_BITS - ctx.prec):
        if not (distance.is_finite() and 3 * earlier < real(time)):  # any later, the time itself is as cheap
            raise Declined(_UNSETTLED)
        masses = law_at(earlier)
        with guarded_bits():
            distance, earlier = _distance(masses, limit), earlier * 3 / 2
    with guarded_bits():
        value = widen(ball(process.stationary().mean(reward)), _error(process, limit, reward, distance))
    if not value.is_finite():
        raise Declined(_UNSETTLED)
    by_proof("the distance from the stationary law at an earlier time")
    return value
