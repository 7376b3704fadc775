"""Checking the parts of a queue, and choosing the method that solves it."""

from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Stages
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import Law, bare
from symqueue.queues.chains.solution import ChainSolution, check_size
from symqueue.queues.gig1.solution import StageSingleServer
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.mmc.solution import Exponentials
from symqueue.queues.system import Solution, System
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks


def stages_of(law: Law, name: str) -> Stages:
    stages = bare(law).stages()
    if stages is None:
        raise ParameterError(
            f"{name} must be a law with exponential stages, got {brief(law)}; any service law will do with "
            "Poisson arrivals and one server or servers=oo (MG1, MGInf), or fit stages with "
            "Coxian.fit(mean=law.mean(), scv=law.scv())"
        )
    return stages


def limit_of(check: Checks, value: Any, name: str) -> sp.Expr:
    """A capacity or a population: a whole number, or `oo`."""
    count = exact(value, name)
    return (
        count if count == sp.oo else check.whole(count, name, 0 if count.free_symbols else 1, symbolic=True)
    )


def with_limits(check: Checks, system: System, servers: Any, capacity: Any, population: Any) -> System:
    """The system with these counts, each cut down to what can be used.

    Erlang B and C take any positive number of servers, by their continuous formulas.
    """
    count, room = exact(servers, "servers"), exact(capacity, "capacity")
    sources = limit_of(check, population, "population")
    is_erlang = (
        system.arrivals.is_poisson and system.patience == 0 and sources == sp.oo and room in (count, sp.oo)
    )
    if is_erlang and is_exponential(system) and not count.is_integer and count != sp.oo:
        check.positive(count, "servers")
        check.require(
            at_least(room, system.initial), "initial must be at most {}, got {}", room, system.initial
        )
        return replace(system, servers=count, capacity=room)
    room = limit_of(check, room, "capacity")
    if count != sp.oo:
        check.whole(count, "servers", least=1, symbolic=True)
    for name, least in (("servers", count), ("initial", system.initial)):
        if sp.oo not in (room, least):
            message = f"capacity counts everyone present, so it must be at least {name} = {{}}, got {{}}"
            check.require(at_least(room, least), message, least, room)
    if sources != sp.oo:
        check.require(
            at_least(sources, system.initial),
            "initial must be at most the population, {}, got {}",
            sources,
            system.initial,
        )
        room = _within(check, room, sources, "capacity")
        count = _within(check, count, sources, "servers")
    return replace(system, servers=room if count == sp.oo else count, capacity=room, population=sources)


def _within(check: Checks, count: sp.Expr, population: sp.Expr, name: str) -> sp.Expr:
    if count == sp.oo or at_least(count, population) == sp.true:
        return population
    check.require(
        at_least(population, count),
        f"{name} must be at most the population, {{}}, got {{}}",
        population,
        count,
    )
    return count


def is_exponential(system: System) -> bool:
    return system.stages is not None and len(system.stages.initial) == 1


def solution_of(system: System) -> Solution:
    """The method depends on the parts alone, so one queue has one formula under every name."""
    if system.stages is not None and is_exponential(system):
        system = replace(system, service=bare(Exponential(-system.stages.generator[0][0])), serving=None)
    if system.servers == 1 and system.is_open:
        if system.arrivals.is_poisson and system.serving is None:
            return PoissonSingleServer(system)
        if (system.arrivals.is_poisson or system.arrivals.gaps is not None) and system.initial.is_Integer:
            return StageSingleServer(system)
    if system.arrivals.is_poisson and is_exponential(system):
        return Exponentials(system)
    check_size(system)
    return ChainSolution(system)
