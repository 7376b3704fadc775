"""Chains as SymPy values, which a node can hold, and the process that each becomes once it has numbers.

A description is short: the states are listed only when a value is asked for. So the number of servers, or
the capacity, may be a symbol.
"""

import math
from collections.abc import Callable, Hashable, Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symqueue.numerics.core.balls import Value
from symqueue.numerics.core.precision import current_job
from symqueue.numerics.markov.chain import Entry, Move
from symqueue.numerics.markov.masses import Masses, View
from symqueue.numerics.markov.models import Generator, Levels, QueueChain, RenewingServer, Servers, Stay
from symqueue.numerics.markov.process import Process, Seen
from symqueue.numerics.markov.transient import masses_at
from symqueue.symbolic.markov.event_processes import event_process
from symqueue.symbolic.markov.reader import Reader
from symqueue.symbolic.markov.rules import EventQuestion
from symqueue.symbolic.markov.tables import tabled

LEVEL = sp.Dummy("n", integer=True, nonnegative=True, dummy_index=0)  # of rates that depend on the level
STAYS = ("wait", "sojourn", "served")  # the kinds of `QueueQuestion` that follow one customer


class GivenChain(NamedTuple):
    """`rates` holds (from, to, rate) and `start` holds (state, mass). It ends on reaching a target."""

    size: Any
    rates: Any
    start: Any
    targets: Any = ()


class LevelChain(NamedTuple):
    """Birth and death. `target` and `repeats_from` are `oo` where there is none.

    Above `last_kink`, no single level has a rate of its own.
    """

    birth: Any
    death: Any
    top: Any
    start: Any
    target: Any
    repeats_from: Any
    last_kink: Any = sp.S.Zero


class QueueSystem(NamedTuple):
    """The arguments of `QueueChain` and `Servers`, and the state at time 0. Matrices list their entries."""

    quiet: Any
    arriving: Any
    service_initial: Any
    service_within: Any
    service_exits: Any
    servers: Any
    capacity: Any
    population: Any
    patience: Any
    customers: Any
    arrival_phase: Any  # the laws of the phases at time 0
    service_phase: Any
    service_renewals: Any = ()  # those of a `RenewingServer`


class QueueQuestion(NamedTuple):
    """What is observed of a `QueueSystem`.

    - "present", "waiting": the number in the system, or in the line.
    - "found": the number present, weighted by the rate of arrivals.
    - "phases": the number present, in the arrival phase and the service phase (or -1) of `detail`.
    - "busy": until the system is empty. "opened": the same, from a stationary arrival at an empty system.
    - "wait", "sojourn", "served": the `Stay` of a customer who is admitted at the time `detail`.
    """

    system: Any
    kind: Any
    detail: Any = 0


Description = GivenChain | LevelChain | QueueQuestion | EventQuestion
# By their stable names.
_KINDS = {"given": GivenChain, "levels": LevelChain, "queue": QueueQuestion, "events": EventQuestion}


def _as_basic(part: Any) -> sp.Basic:
    if isinstance(part, tuple | list):
        return sp.Tuple(*map(_as_basic, part), sympify=False)
    return Str(part) if isinstance(part, str) else sp.S(part)


def packed(description: Description) -> sp.Tuple:
    name = next(name for name, kind in _KINDS.items() if isinstance(description, kind))
    if isinstance(description, GivenChain):
        description = description._replace(rates=tabled(description.rates))
    if isinstance(description, QueueQuestion) and not description.system.service_renewals:
        description = description._replace(system=description.system[:-1])
    if isinstance(description, EventQuestion):  # its variables are bound, so that they are no free symbols
        return _as_basic((name, sp.Lambda(description.rules.variables, _as_basic(description))))
    return _as_basic((name, *description))


def unpacked(body: sp.Tuple) -> Any:
    kind: Any = _KINDS[body[0].name]
    if kind is EventQuestion:
        return EventQuestion.of(body[1].expr)
    description = kind(*body.args[1 : 1 + len(kind._fields)])  # version 0.2.0 stored a cost after them
    if isinstance(description, QueueQuestion):
        return description._replace(system=QueueSystem(*description.system), kind=description.kind.name)
    return description


def _entries(reader: Reader, entries: Iterable) -> list[Entry]:
    return [(int(i), int(j), reader.number(rate)) for i, j, rate in entries]


def process_of(description: Description, reader: Reader) -> Process:
    if isinstance(description, GivenChain):
        size, rates, start, targets = description
        chain = Generator(int(size), _entries(reader, rates), [int(target) for target in targets])
        masses = {None if i in targets else (int(i), None): reader.number(mass) for i, mass in start}
        return reader.new_process(chain, masses)
    if isinstance(description, LevelChain):
        birth, death, *counts = description
        top, start, target, repeats_from, last_kink = map(reader.count, counts)
        rates = cache(partial(reader.rate, "birth", birth)), cache(partial(reader.rate, "death", death))
        is_bounded = not any(symbol.is_Dummy for symbol in birth.free_symbols)
        levels = Levels(*rates, top, target, repeats_from, last_kink or 0, is_bounded)
        return reader.new_process(levels, {(start, None): 1})
    if isinstance(description, EventQuestion):
        return event_process(description, reader)
    return _queue_process(description, reader)


def queue_chain(system: QueueSystem, reader: Reader, ends_when_empty: bool) -> QueueChain:
    servers = Servers(
        reader.count(system.servers) or 0,
        [reader.number(chance) for chance in system.service_initial],
        _entries(reader, system.service_within),
        [reader.number(rate) for rate in system.service_exits],
    )
    if system.service_renewals:
        renewals = _entries(reader, system.service_renewals)
        servers = RenewingServer(1, servers.initial, servers.within, servers.exits, renewals)
    arrivals = len(system.arrival_phase), _entries(reader, system.quiet), _entries(reader, system.arriving)
    limits = reader.count(system.capacity), reader.count(system.population)
    return QueueChain(arrivals, servers, *limits, reader.number(system.patience), ends_when_empty)


def queue_start(system: QueueSystem, reader: Reader, servers: Servers) -> dict:
    customers = reader.count(system.customers) or 0
    serving = servers.at_start(customers, [reader.number(chance) for chance in system.service_phase])
    phases = [(i, reader.number(chance)) for i, chance in enumerate(system.arrival_phase) if chance != 0]
    return {(customers, (i, busy)): p * q for i, p in phases for busy, q in serving.items()}


def _queue_process(question: QueueQuestion, reader: Reader) -> Process:
    system, kind, detail = question
    if kind in ("states", "busy"):
        chain = queue_chain(system, reader, kind == "busy")
        return reader.new_process(chain, queue_start(system, reader, chain.servers))
    if kind == "opened" or detail == sp.oo:
        system = system._replace(customers=sp.S.Zero)  # the limit forgets them
    whole = reader.process(QueueQuestion(system, "states", sp.S.Zero))
    queue: Any = whole.chain
    if kind == "opened":
        opening = whole.under(lambda level, phase: queue.admissions(level, phase) if level == 0 else [])
        return reader.new_process(queue_chain(system, reader, True), Seen(opening))
    if kind not in STAYS:
        return whole.under(counting_view(queue, kind, detail))
    follows_renewals = detail == sp.oo and queue.has_renewals and not system.service_renewals
    stay = Stay(queue.servers, queue.patience, kind, follows_renewals)
    admitted = whole.under(partial(admitted_view, queue, stay))
    if detail == sp.oo:
        return reader.new_process(stay, Seen(admitted))
    time = reader.number(detail)

    def found() -> Masses:
        """An inversion for the stay needs this too, so it is no rival."""
        return masses_at(admitted, time, admitted.view, current_job().rival or math.inf)

    return reader.new_process(stay, Seen(admitted, found))


def admitted_view(queue: QueueChain, stay: Stay, level: int, phase: Any) -> Iterable[Move]:
    """Where an arrival at this state begins its stay, weighted by the rate of arrivals."""
    if level == queue.top:
        return []
    rate, place = queue.arrival_rate(level, phase[0]), level - queue.servers.count + 1
    begins = [((place, phase[1]), 1)] if place > 0 else stay.on_reaching_a_server(phase[1])
    return [(state, rate * chance) for state, chance in begins]


def counting_view(queue: QueueChain, kind: str, detail: Any) -> View:
    def is_in_phases(level: int, phase: Any) -> int:
        arrival, service = map(int, detail)
        return int(phase[0] == arrival and (service < 0 or phase[1][service] > 0))

    weights: dict[str, Callable[[int, Any], Value]] = {
        "found": lambda level, phase: queue.arrival_rate(level, phase[0]),
        "phases": is_in_phases,
    }
    weight, served = weights.get(kind), queue.servers.count if kind == "waiting" else 0

    def view(level: int, phase: Hashable) -> Iterable[Move]:
        return [((max(level - served, 0), None), 1 if weight is None else weight(level, phase))]

    return view
