"""The symbols that the papers share, and their queues as Markov chains."""

from collections.abc import Iterator
from typing import Any

import sympy as sp

from symqueue.laws.families.general import General
from symqueue.laws.families.phase_type import Coxian
from symqueue.numerics.core.memo import exact_cache
from symqueue.papers.chains import Chain, State

lam, mu, alpha, rho, s, t, v, x, y, z = sp.symbols("lambda mu alpha rho s t v x y z", positive=True)
n, j = sp.symbols("n j", integer=True, positive=True)
HALF = sp.S.Half
GENERAL = General("G")


def poisson(count: Any, mean: Any) -> sp.Expr:
    return sp.exp(-mean) * sp.S(mean) ** count / sp.factorial(count)


def erlang(stages: int, rate: Any) -> Coxian:
    """Erlang's law, or the exponential, as a row of stages."""
    return Coxian([rate] * stages, [0] * (stages - 1) + [1])


def stage_occupancy(law: Coxian) -> list[sp.Expr]:
    """The share of its time that a law spends in each stage."""
    times = [sp.Mul(*(1 - p for p in law.exits[:k])) / rate for k, rate in enumerate(law.rates)]
    return [time / sp.Add(*times) for time in times]


@exact_cache(32)
def single_server(
    arrival: Coxian, service: Coxian, start: State | str = (0, 0, 0), ends: bool = False
) -> Chain:
    """The state is (customers, arrival stage, service stage), with stages counted from 0.

    The start is a state, or "stationary" for an empty system with a stationary arrival stage. If it `ends`,
    it does so when the system empties.
    """
    arriving, serving = (
        [(rate * p, rate * (1 - p)) for rate, p in zip(law.rates, law.exits, strict=True)]
        for law in (arrival, service)
    )

    def moves(count: int, i: int, k: int) -> Iterator[tuple[State | None, Any]]:
        yield (count + 1, 0, k), arriving[i][0]
        yield (count, i + 1, k), arriving[i][1]
        if count:
            yield None if ends and count == 1 else (count - 1, i, 0), serving[k][0]
            yield (count, i, k + 1), serving[k][1]

    if isinstance(start, str):
        return Chain(moves, {(0, i, 0): share for i, share in enumerate(stage_occupancy(arrival))})
    return Chain(moves, {start: 1})


@exact_cache(32)
def infinite_server(rate: Any, service: Coxian, start: Any = 0, ends: bool = False) -> Chain:
    """The state is (customers, those in the second stage), for service with at most two stages.

    The start is "busy", or a count or ("poisson", mean) of customers whose stages are in equilibrium.
    """
    first, exit_ = service.rates[0], service.exits[0]
    speeds, late = (first * exit_, first * (1 - exit_), service.rates[-1]), 1 - stage_occupancy(service)[0]

    def moves(count: int, second: int) -> Iterator[tuple[State | None, Any]]:
        is_last = ends and count == 1
        yield (count + 1, second), rate
        yield None if is_last else (count - 1, second), speeds[0] * (count - second)
        yield (count, second + 1), speeds[1] * (count - second)
        yield None if is_last else (count - 1, second - 1), speeds[2] * second

    def spread(count: int, mass: Any) -> dict[State, Any]:
        shares = (sp.binomial(count, k) * late**k * (1 - late) ** (count - k) for k in range(count + 1))
        return {(count, k): mass * share for k, share in enumerate(shares) if share != 0}

    def scattered(top: int) -> dict[State, Any]:
        return {
            state: mass
            for count in range(top + 1)
            for state, mass in spread(count, poisson(count, start[1])).items()
        }

    if isinstance(start, tuple):
        return Chain(moves, scattered)
    return Chain(moves, {(1, 0): 1} if start == "busy" else spread(start, 1))


def count_is(wanted: int) -> Any:
    return lambda count, *_: int(count == wanted)


def count_power(order: int) -> Any:
    return lambda count, *_: count**order


def geometric(ratio: Any) -> Any:
    return lambda count, *_: ratio**count
