"""The law of a process at a finite time, by the cheapest way that is proven.

Uniformization takes a step for every event. Where that is too many, because the time is late or the rates are
stiff, a small chain squares its matrix exponential, and a large one may have settled into its limit. All
costs are in microseconds, and empirical.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from flint import acb, arb, ctx

from symqueue.numerics.core.balls import LN2, Value, is_exact_zero, log2, power_of_two, real
from symqueue.numerics.core.precision import Declined, current_job, estimated, working_bits
from symqueue.numerics.markov.chain import Section
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward, View, as_it_is
from symqueue.numerics.markov.matrices import matrix
from symqueue.numerics.markov.process import LEAST_BITS, Observer, Process, guarded_bits
from symqueue.numerics.markov.settling import settled_mean
from symqueue.numerics.markov.uniformization import Curve, Uniformized, steps_needed

_MOST_WORK = 1e8  # when no other route may be taken
_LEAST_SETTLED = 2e6  # steps that cost less than this are taken without a look at the limit
_MOST_TRIED_WHOLE = 2000  # levels
_STEPS_UNWATCHED = 64


class _TooManySteps(Declined):
    def __init__(self) -> None:
        super().__init__("uniformization would take too many steps at this time")


def _budget(rival: float) -> float:
    """What may be spent, when the other route to the value costs `rival` for each bit."""
    job = current_job()
    return _MOST_WORK if job.proof or job.method is not None else min(2 * rival * ctx.prec + 2e5, _MOST_WORK)


def _inversion_cost(process: Process, section: Section, events: float) -> float:
    """For each bit, an inversion solves the chain about once; more often if the chain may cycle."""
    widths = [len(block) for block in section.blocks]
    cost = 15 * len(section) + sum(width**3 * (0.4 if width < 12 else 0.0005) for width in widths)
    if process.repeating and len(process.repeating) > 1:
        cost += 3000 + 2 * len(process.repeating) ** 3
    return cost if section.is_skip_free else cost * (1 + math.sqrt(min(events, 1e12) / ctx.prec))


def _by_squaring(section: Section, start: Masses, time: Value, events: arb) -> Masses:
    size = len(section)
    with working_bits(ctx.prec + 2 * max(log2(events), 0) + 32):
        rates = [*section.moves, *((i, i, -total) for i, total in enumerate(section.total))]
        step = (matrix(size, size, rates) * real(time)).exp()
        row = matrix(1, size, ((0, i, mass) for i, mass in enumerate(section.row(start.listed)))) * step
    return Masses(dict(zip(section.states, row.entries(), strict=True)), None, start.missing)


def _once_settled(process: Process, run: Uniformized, time: Value, budget: float) -> Masses | None:
    """The limit, if the steps come close enough to it. No later step can move away again."""
    events, count = real(time * run.rate), max(len(run.seen), 64)
    earliest = float(events.min(10**15)) - math.sqrt(2 * float(events.min(10**15)) * run.bits * LN2)
    with guarded_bits():
        limit = process.limit()
    while count < earliest and run.cost(count, 0) < budget:
        budget -= run.cost(count, 0)
        run.advance(count)
        with guarded_bits():
            gap = run.distance(limit.listed)
        if gap < 4 * run.lost + power_of_two(-ctx.prec):
            return replace(limit, missing=(gap + power_of_two(1 - run.bits)).upper(), farthest=process.top)
        count += count // 4
    return None


def _sections(process: Process) -> Iterator[Section]:
    """A start above the first repeating level needs no larger section: it is packed with the rest."""
    level = process.chain.repeats_from
    if level is not None and process.highest_start >= level:
        return iter([process.section(level)])
    return process.cuts()


def _within(
    process: Process, section: Section, time: Value, view: View, rival: float, is_flat: bool
) -> Masses | Uniformized | None:
    """What the view sees of this section, or the run that will tell. None if too much mass passes its top."""
    with guarded_bits():
        start = process.start
    if any(type(number) is acb for number in (*section.total, *start.listed.values())):
        raise Declined("uniformization needs real rates")

    def new_run() -> Uniformized:
        with guarded_bits():
            first = process.start  # read here, so that a run from an estimated start is kept as an estimate
        return Uniformized(section, process.repeating if section.repeats else None, first, view, is_flat)

    with working_bits(max(ctx.prec, LEAST_BITS)):
        run = process.remembered(("run", section.top, view), new_run)
    steps, events = run.steps(time), real(time * run.rate)
    budget = _budget(rival or _inversion_cost(process, section, float(events.min(10**15))))
    cost = run.cost(steps, _rises(process, time, run.bits)) if math.isfinite(steps) else math.inf
    is_whole = not section.repeats and process.is_whole(section)
    squaring = 2e3 + len(section) ** 3 * (max(log2(events), 0) + 2 * ctx.prec**0.5) * ctx.prec / 4000
    # A search asks for many times, which steps and inversions share but squarings do not.
    if is_whole and 4 * squaring < cost and squaring * (8 if current_job().estimated else 1) < budget:
        return replace(_by_squaring(section, start, time, events), farthest=start.farthest).viewed(view)
    may_settle = section.top == process.top and all(is_exact_zero(rate) for rate in section.ending)
    if is_whole and may_settle and cost > _LEAST_SETTLED:
        settled = _once_settled(process, run, time, min(budget, cost))
        if settled is not None:
            return settled.viewed(view)
    if cost > budget:
        raise _TooManySteps
    if is_whole:
        return run
    while not section.repeats:  # a cut that is too low shows early
        run.advance(min(int(steps), len(run.seen) + _STEPS_UNWATCHED))
        if run.lost > run.rounding + 2 * start.missing + power_of_two(-ctx.prec):
            return None
        if len(run.seen) >= steps:
            break
    return run


def _cheapest(process: Process, time: Value, view: View, rival: float, is_flat: bool) -> Masses | Uniformized:
    with guarded_bits():
        start = process.start
    if is_exact_zero(time) or process.has_ended:
        return start.viewed(view)
    for section in _sections(process):
        try:
            masses = _within(process, section, time, view, rival, is_flat)
        except _TooManySteps:
            top = process.chain.top
            if top is None or section.top == top or top > _MOST_TRIED_WHOLE:
                raise
            # Only the whole chain can be squared, or be seen to settle.
            masses = _within(process, process.section(top), time, view, rival, is_flat)
        if masses is not None:
            return masses
    raise _TooManySteps


def masses_at(process: Process, time: Value, view: View, rival: float = 0) -> Masses:
    """What the view sees at this time. `rival` is the cost per bit of another route, or 0 for inversion."""
    run = _cheapest(process, time, view, rival, False)
    if isinstance(run, Masses):
        return run
    if not run.section.repeats and process.is_whole(run.section):
        with guarded_bits():
            farthest = process.start.farthest
    else:
        farthest = process.chain.top or max(run.section.top, run.highest_start) + int(run.steps(time))
    return replace(run.at(time), farthest=farthest)


def _rises(process: Process, time: Value, bits: int) -> float:
    """About how many repeating levels hold any mass."""
    if process.repeating is None:
        return 0
    rate = sum(float(real(entry[2])) for entry in process.repeating.entries[1]) / len(process.repeating)
    return steps_needed(rate * float(real(time)), bits)


def mean_at(process: Process, reward: Reward, time: Value, rival: float) -> Value:
    """The mean reward at this time, under the process's view."""
    if (
        reward.kind == "moment"
        and reward.value
        and process.top is None
        and not process.chain.has_bounded_rises
    ):
        estimated("a moment of a chain whose births have no bound")
    if current_job().proof and process.chain.top is None and type(process.observer) is Observer:
        with suppress(Declined):
            return settled_mean(process, reward, time, lambda earlier: masses_at(process, earlier, as_it_is))
    return process.observer.mean(masses_at(process, time, process.view, rival), reward)


def _survival(process: Process, time: Value, view: View, is_density: bool, rival: float) -> Curve | Value:
    """The value, or a curve that also serves earlier times."""
    with guarded_bits():
        if process.start.tail is not None:
            falling = process.falling
            if falling.cost(time) > _budget(rival or 2000 + 8 * falling.work):
                raise _TooManySteps
            return falling.at(time, is_density)
    run = _cheapest(process, time, view, rival, True)
    return run.mean(EVERYTHING) if isinstance(run, Masses) else run.curve(time)


def survival_at(process: Process, time: Value, is_density: bool, rival: float) -> Value:
    """The chance that the chain has not ended by this time, or the density of its end."""
    view = process.ending if is_density else process.alive

    def reaches(kept: Curve | Value) -> bool:
        return isinstance(kept, Curve) and 0 < real(time) <= kept.horizon

    found = process.remembered(
        ("curve", view), lambda: _survival(process, time, view, is_density, rival), reaches
    )
    return found.at(time) if isinstance(found, Curve) else found
