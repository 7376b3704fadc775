"""How a measure of a chain is written: a name, and a clause that says which chain it belongs to."""

from itertools import dropwhile, takewhile
from typing import Any

import sympy as sp

from symqueue.symbolic.markov.descriptions import (
    Description,
    GivenChain,
    LevelChain,
    QueueQuestion,
    QueueSystem,
)
from symqueue.symbolic.markov.event_notation import event_title, parameters_of, passage_clause, state_notation
from symqueue.symbolic.markov.rules import EventQuestion
from symqueue.symbolic.printing.forms import BigSum, Named, Phrase, Statement, words
from symqueue.symbolic.printing.naming import Names

_MOST_TARGETS = 5  # that are listed before the last
_COUNTED = {
    "waiting": "customers waiting",
    "found": "customers present, times the rate of arrivals then,",
    "phases": "customers present and the given stages",
    "served": "places still to go, with 0 for being served,",
}
_TIMED = {
    "busy": "the busy period",
    "opened": "the busy period",
    "wait": "the wait",
    "sojourn": "the sojourn",
}


def _is_renewal(arriving: sp.Tuple) -> bool:
    """Whether the phase after an arrival has the same law from every phase."""
    rows: dict[int, list] = {}
    for i, j, rate in arriving:
        rows.setdefault(i, []).append((j, rate))
    return len({tuple((j, rate / row[0][1]) for j, rate in row) for row in rows.values()}) == 1


def _is_plain(count: sp.Expr) -> bool:
    return bool(count.is_Integer or (count.is_Symbol and len(count.name) == 1))


def _kendall(system: QueueSystem) -> str:
    arrival, service = len(system.arrival_phase), len(system.service_initial)
    kind = "M" if arrival == 1 else f"PH({arrival})" if _is_renewal(system.arriving) else f"MAP({arrival})"
    counts = takewhile(_is_plain, (system.servers, system.capacity, system.population))
    return "/".join(
        [
            kind,
            "M" if service == 1 else f"{'MAP' if system.service_renewals else 'PH'}({service})",
            *map(str, counts),
        ]
    )


def _parameters(description: GivenChain | LevelChain | QueueQuestion) -> dict[str, sp.Expr]:
    """What the clause names. Of a matrix, it names only the symbols."""
    if isinstance(description, GivenChain):
        return {}
    if isinstance(description, LevelChain):
        birth, death, top, start, *_ = description
        return {"birth rate": birth, "death rate": death, "start": start} | (
            {} if top == sp.oo else {"top": top}
        )
    system, found = description.system, {}
    if len(system.arrival_phase) == 1:
        found["arrival rate"] = system.arriving[0][2]
    if len(system.service_exits) == 1:
        found["service rate"] = system.service_exits[0]
    counts = {"servers": system.servers, "capacity": system.capacity, "population": system.population}
    found |= dict(dropwhile(lambda item: _is_plain(item[1]), counts.items()))
    found |= {"patience rate": system.patience, "start": system.customers}
    if description.kind in ("wait", "sojourn", "served"):
        found["arrival time"] = description.detail
    is_default = {
        name: value == sp.oo or (value == 0 and name != "arrival time") for name, value in found.items()
    }
    return {name: value for name, value in found.items() if not is_default[name]}


def shown_parts(description: Description) -> list[sp.Expr]:
    """The parameters, and then the symbols that they leave out."""
    if isinstance(description, EventQuestion):
        return parameters_of(description)
    shown = list(_parameters(description).values())
    parts: tuple = description
    if isinstance(description, QueueQuestion):
        parts = description.system._replace(servers=0, capacity=0, population=0)
    return shown + sorted(sp.Tuple(*parts).free_symbols - sp.Tuple(*shown).free_symbols, key=str)


def _name(description: GivenChain | LevelChain | QueueQuestion) -> str:
    if isinstance(description, GivenChain):
        return f"chain on {description.size} states"
    return (
        "birth-and-death chain"
        if isinstance(description, LevelChain)
        else f"{_kendall(description.system)} queue"
    )


def title(description: Description) -> str:
    """The chain in a few words, for `str`."""
    if isinstance(description, EventQuestion):
        return event_title(description)
    named = _parameters(description)
    parts = [f"{name} {value}" for name, value in named.items()]
    name = _name(description) + (f": {description.kind}" if isinstance(description, QueueQuestion) else "")
    return ", ".join([name, *parts, *map(str, shown_parts(description)[len(named) :])])


def _model(description: GivenChain | LevelChain | QueueQuestion) -> Statement:
    named, clause = _parameters(description), words(f" in the {_name(description)}")
    others = shown_parts(description)[len(named) :]
    items = [(f"{name} ", value) for name, value in named.items()]
    items += [("" if k else "rates that depend on ", symbol) for k, symbol in enumerate(others)]
    for k, (name, value) in enumerate(items):
        clause += [*words(("" if k else " with ") + name), (value,) if k == len(items) - 1 else (value, ",")]
    return clause


def _passage(description: Any) -> Statement:
    if isinstance(description, GivenChain | LevelChain):
        targets = description.targets if isinstance(description, GivenChain) else [description.target]
        listed: Statement = [(target, ",") for target in targets[:-1][:_MOST_TARGETS]]
        listed += [("...", ",")] if len(targets) > _MOST_TARGETS + 1 else []
        return [*words("the time to reach " + ("one of " if listed else "")), *listed, (targets[-1],)]
    return words(_TIMED[description.kind])


def written(
    names: Names, description: Any, n: sp.Symbol, kind: str, value: sp.Expr, time: Any, s: Any
) -> sp.Basic:
    """The notation of a mean at `time`, or of its transform at `s`."""
    is_passage, of_events = kind in ("alive", "ending", "step"), isinstance(description, EventQuestion)
    if of_events and not is_passage:
        return state_notation(names, description, kind, value, time, s)

    def defined() -> str:
        letter = names.fresh("T", "U", "V") if is_passage else names.fresh(*"pqr" if s is None else "PQR")
        if is_passage:
            meaning = (
                passage_clause(names, description)
                if of_events
                else _passage(description) + _model(description)
            )
            names.define([(Named.of(letter),), *words(" is "), *meaning])
            return letter
        counted = _COUNTED.get(getattr(description, "kind", ""), "customers present")
        state = (
            [*words("state "), (n,)] if not hasattr(description, "kind") else [(n,), *words(f" {counted}")]
        )
        sort = (
            "the stationary " if time == sp.oo else "the " if s is None else "the transform in time of the "
        )
        argument = [] if time == sp.oo else [sp.Symbol("t" if s is None else "s")]
        name = Named.of(letter, n, argument)
        names.define([(name,), *words(f" is {sort}probability of "), *state, *_model(description)])
        return letter

    letter = names.once((description, is_passage or (s is None, time == sp.oo)), defined)
    if is_passage:
        return _of_time(Named.of(letter), kind, value, time, s)
    arguments = [] if time == sp.oo else [time if s is None else s]
    if kind == "equal":
        return Named.of(letter, value, arguments)
    top = description.size - 1 if isinstance(description, GivenChain) else getattr(description, "top", sp.oo)
    weight = {"above": sp.S.One, "power": value**n, "moment": n**value}[kind]
    return BigSum.of(weight * Named.of(letter, n, arguments), n, value + 1 if kind == "above" else 0, top)


def _of_time(name: Named, kind: str, order: sp.Expr, time: Any, s: Any) -> sp.Basic:
    if s is None:
        if sign := {"alive": ">", "step": "="}.get(kind):
            return Phrase.of(rf"\operatorname{{P}}\left(#0 {sign} #1\right)", f"P(#0 {sign} #1)", name, time)
        return Phrase.of(r"f_{#0}\left(#1\right)", "f_#0(#1)", name, time)
    inside = name**order * sp.exp(-s * name)
    if order != 0:
        return Phrase.of(r"\operatorname{E}\left[#0\right]", "E[#0]", inside)
    return Phrase.of(
        r"\operatorname{E}\left[#0;\, 0 < #1 < \infty\right]", "E[#0; 0 < #1 < oo]", inside, name
    )
