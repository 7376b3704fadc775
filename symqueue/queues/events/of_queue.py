"""The events of a queue whose times are exponential."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.queues.events.event import Event
from symqueue.queues.events.model import EventChain
from symqueue.queues.system import System
from symqueue.symbolic.inputs.exact import symbols

_MOST_SIZES = 20  # of a batch, each of which is an event


def _rate(law: Distribution, name: str) -> sp.Expr:
    stages = law.stages()
    if not (stages and len(stages.initial) == 1):
        raise ParameterError(
            f"chain() needs exponential times, and the {name} time is not; state its stages in an EventChain"
        )
    return 1 / law.moment(1)


def _sizes(batch: Distribution | None) -> dict[str, tuple[sp.Expr, sp.Expr]]:
    if batch is None:
        return {"arrival": (sp.S.One, sp.S.One)}
    largest = batch.support()[1]
    if not (largest.is_Integer and largest <= _MOST_SIZES):
        raise ParameterError(f"chain() needs batches of at most {_MOST_SIZES} customers")
    chances = {size: batch.pmf(size) for size in map(sp.Integer, range(1, largest + 1))}
    return {f"batch of {size}": (size, chance) for size, chance in chances.items() if chance != 0}


def chain_of_queue(system: System, start: sp.Expr, is_stable: bool, taken: set[str]) -> EventChain:
    """Its variable n is the number present. With vacations or a setup, `on` says whether the server works."""
    if not system.arrivals.is_poisson or system.arrivals.rate.has(sp.Dummy):
        raise ParameterError(
            "chain() needs Poisson arrivals at a constant rate; state others in an EventChain"
        )
    n, on = (
        symbols(next(name for name in names if name not in taken), integer=True)
        for names in (("n", "m", "present"), ("on", "working"))
    )
    mu = _rate(system.service, "service")
    vacation = system.vacation and _rate(system.vacation, "vacation")
    setup = system.setup and _rate(system.setup, "setup")
    sources = 1 if system.population == sp.oo else system.population - n
    events: dict[str, Any] = {
        name: Event(sources * system.arrivals.rate * chance, {n: n + size})
        for name, (size, chance) in _sizes(system.batch).items()
    }
    ranges, initial = {n: system.top}, {n: start} if start != 0 else None
    if vacation or setup:
        ranges[on] = 1
        events["service"] = Event(mu, {n: n - 1}, sp.Eq(on, 1) & (n > 1))
        events["last service"] = Event(mu, {n: 0, on: 0}, {n: 1, on: 1})
        events["return" if vacation else "setup"] = Event(vacation or setup, {on: 1}, sp.Eq(on, 0) & (n > 0))
    else:
        servers = system.servers
        busy = n if servers in (system.top, sp.oo) else 1 if servers == 1 else sp.Min(n, servers)
        events["service"] = Event(busy * mu, {n: n - 1})
        if system.patience != 0 and busy != n:
            events["abandonment"] = Event(sp.Max(n - servers, 0) * system.patience, {n: n - 1})
    return EventChain(ranges, events, initial, is_stable)
