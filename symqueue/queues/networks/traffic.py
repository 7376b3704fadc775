"""The traffic equations of a network."""

from collections.abc import Iterable, Sequence
from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symqueue.errors import ParameterError
from symqueue.symbolic.algebra.signs import at_least, sign_of
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.arrays import as_lists
from symqueue.symbolic.inputs.parameters import Checks

Routing = tuple[tuple[sp.Expr, ...], ...]


def checked_routing(check: Checks, routing: Any, count: int, is_closed: bool) -> Routing:
    rows = parameters.listed(as_lists(routing), "routing")
    matrix = tuple(
        tuple(
            check.probability(p, f"routing[{i}][{j}]")
            for j, p in enumerate(parameters.listed(row, f"routing[{i}]"))
        )
        for i, row in enumerate(rows)
    )
    if {len(matrix), *map(len, matrix)} != {count}:
        raise ParameterError(f"routing must be {count} by {count}, with a row and a column for each station")
    for i, row in enumerate(matrix):
        total = sp.Add(*row)
        check.require(at_least(sp.S.One, total), f"row {i} of routing sums to {{}}, which exceeds 1", total)
        if is_closed:
            message = (
                f"row {i} of routing sums to {{}}, but in a closed network nobody leaves, so it must sum to 1"
            )
            check.require(at_least(total, sp.S.One), message, total)
    return matrix


def _reached(routing: Sequence[Sequence[sp.Expr]], starts: Iterable[int]) -> set[int]:
    found, waiting = set(), list(starts)
    while waiting:
        if (i := waiting.pop()) not in found:
            found.add(i)
            waiting += [j for j, p in enumerate(routing[i]) if p is not sp.S.Zero]
    return found


def _flows(routing: Routing, sources: Sequence[sp.Expr], stations: list[int]) -> dict[int, sp.Expr]:
    """The solution of x = sources + x P among these stations."""
    if not stations:
        return {}
    place = {i: k for k, i in enumerate(stations)}
    rows = [{place[i]: -routing[i][j] for i in stations if routing[i][j] is not sp.S.Zero} for j in stations]
    for k, (j, row) in enumerate(zip(stations, rows, strict=True)):
        row |= {k: 1 - routing[j][j], len(rows): sources[j]}
    entries = {k: {i: x for i, x in row.items() if x != 0} for k, row in enumerate(rows)}
    reduced = DomainMatrix.from_dict_sympy(len(rows), len(rows) + 1, entries).to_field().rref()[0]
    return {i: tidy(reduced.getitem_sympy(k, len(rows))) for k, i in enumerate(stations)}


def open_flows(routing: Routing, arrivals: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The rate of visits to each station."""
    visited = _reached(routing, (i for i, rate in enumerate(arrivals) if rate != 0))
    exits = (i for i, row in enumerate(routing) if sign_of(1 - sp.Add(*row)) != 0)
    if trapped := visited - _reached(list(zip(*routing, strict=True)), exits):
        raise ParameterError(
            f"customers who reach station {min(trapped)} never leave; let a row of routing sum to less than 1"
        )
    flows = _flows(routing, arrivals, sorted(visited))
    return [flows.get(i, sp.S.Zero) for i in range(len(routing))]


def closed_visits(routing: Routing) -> list[sp.Expr]:
    """The visits to each station, for each visit to station 0."""
    stations = set(range(len(routing)))
    if apart := stations - (_reached(routing, [0]) & _reached(list(zip(*routing, strict=True)), [0])):
        raise ParameterError(
            f"in a closed network every station must lead to every other, but station {min(apart)} and "
            "station 0 do not lead to each other"
        )
    flows = _flows(routing, routing[0], sorted(stations - {0}))
    return [flows.get(i, sp.S.One) for i in range(len(routing))]
