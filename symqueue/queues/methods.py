"""Checking the parts of a queue, and choosing the method that solves it."""

import math
from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import Law, bare, require_positive_mean
from symqueue.numerics.core.precision import LIMITS
from symqueue.queues.chains.solution import ChainSolution, check_size, level_width
from symqueue.queues.gig1.solution import StageSingleServer
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.mmc.patience import Impatient
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.renewal.constant_servers import ConstantServers
from symqueue.queues.renewal.exponential_servers import ExponentialServers
from symqueue.queues.renewal.one_sided import StagesInArrivals, StagesInService
from symqueue.queues.renewal.two_laws import TwoLaws
from symqueue.queues.stationary import FIT_STAGES
from symqueue.queues.system import Arrivals, Solution, System
from symqueue.queues.variants.disciplines import DISCIPLINES
from symqueue.queues.variants.finite_room import FiniteRoom, LossSystem
from symqueue.queues.variants.finite_source import FiniteSource
from symqueue.queues.variants.interruptions import Interrupted
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks, within_limit


def arrivals_from(check: Checks, law: Law) -> Arrivals:
    stages = bare(law).stages()
    if stages is not None:
        return Arrivals.renewal(bare(law), stages)
    require_positive_mean(check, law, "arrival needs")
    return Arrivals.general(bare(law))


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
        system.arrivals.is_poisson and not system.is_impatient and sources == sp.oo and room in (count, sp.oo)
    )
    if is_erlang and system.is_exponential and not count.is_integer and count != sp.oo:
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


def _variant(system: System) -> Solution:
    """Batches, vacations, set-up and the disciplines are all variants of M/G/1."""
    given = [name for name in ("batch", "vacation", "setup") if getattr(system, name) is not None]
    subject = given[0] if given else f"discipline='{system.discipline}'"
    if not (system.arrivals.is_poisson and system.servers == 1 and system.is_open):
        raise ParameterError(
            f"{subject} needs Poisson arrivals, one server and no capacity, population or patience; "
            "another model with stages can be written as a MarkovChain"
        )
    if given and system.discipline != "fcfs":
        raise ParameterError(f"{subject} is offered only with discipline='fcfs', got '{system.discipline}'")
    return Interrupted(system) if given else DISCIPLINES[system.discipline](system)


def _correlated(system: System) -> Solution:
    is_plain = not replace(system, completions=None).has_variants and not system.is_impatient
    if not (is_plain and system.servers == 1 and system.arrivals.has_phases):
        raise ParameterError(
            "a MAP as service needs one server, arrivals with stages, order of arrival and no patience"
        )
    check_size(system)
    return ChainSolution(system)


def _impatient(system: System) -> Solution:
    is_plain = not replace(system, endurance=None).has_variants
    if not (is_plain and system.arrivals.is_poisson and system.is_exponential and system.top == sp.oo):
        raise ParameterError(
            "a patience that is not exponential needs M/M/c with no other limit; "
            "patience_rate goes with a capacity, a population and laws with stages"
        )
    return Impatient(system)


def _without_stages(system: System) -> Solution:
    """For a queue in which the arrivals or the service have no stages."""
    arrivals, is_single = system.arrivals, system.servers == 1
    for name in ("servers", "population"):  # these methods take a step for each
        if getattr(system, name) != sp.oo:
            within_limit(getattr(system, name), name, "states")
    is_constant = system.service.support()[0] == system.service.support()[1]
    if arrivals.is_poisson and system.patience == 0:
        if is_single and system.top == system.population:
            return FiniteSource(system)
        if is_single and system.population == sp.oo:
            return FiniteRoom(system)
        if is_constant and system.is_open:
            return ConstantServers(system)
    if arrivals.gaps is not None and system.is_open:
        if system.is_exponential:
            return ExponentialServers(system)
        if is_single and (system.stages is not None or arrivals.has_phases):
            return StagesInArrivals(system) if arrivals.has_phases else StagesInService(system)
        if is_single or (is_constant and system.servers.is_integer):
            return TwoLaws(system)
    lacking = [
        name for name, has in (("arrival", arrivals.has_phases), ("service", system.stages)) if not has
    ]
    nearest = (
        "M/G/1, M/G/1/K, M/G/c/c, M/D/c and M/G/inf" if arrivals.is_poisson else "GI/G/1, GI/M/c and GI/D/c"
    )
    is_renewal = system.is_open and (arrivals.is_poisson or arrivals.gaps is not None)
    raise ParameterError(
        f"{' and '.join(lacking)} must have exponential stages for this queue to have an exact method; "
        f"the nearest that take any law are {nearest}"
        + "; approximate_wait gives its mean wait by an approximation" * bool(is_renewal)
        + f"; or {FIT_STAGES}" * _can_be_fitted(system)
    )


def _can_be_fitted(system: System) -> bool:
    """Whether the chain of a fit to two moments is within the limits. It takes about 1/scv stages."""

    def stages(law: Distribution) -> int:
        if law.has_moment(2) != sp.true or (scv := law.cumulant(2) / law.moment(1) ** 2) == 0:
            return LIMITS.get().stages + 1
        return 2 if scv.free_symbols else max(math.ceil(float(evaluate(1 / scv, 6))), 2)

    first = len(system.arrivals.start) or stages(system.arrivals.gaps or NOTHING)
    second = len(system.stages.initial) if system.stages else stages(system.service)
    servers = int(system.servers) if system.servers.is_Integer else 1
    width = level_width(first, second, servers)
    return bool(max(first, second) <= LIMITS.get().stages and width**2 <= LIMITS.get().states)


def solution_of(system: System) -> Solution:
    """The method depends on the parts alone, so one queue has one formula under every name."""
    if system.completions is not None:
        return _correlated(system)
    if system.stages is not None and system.is_exponential:
        plain = bare(Exponential(-system.stages.generator[0][0]))
        system = (
            system
            if (system.service, system.serving) == (plain, None)
            else replace(system, service=plain, serving=None)
        )
    if system.endurance is not None:
        return _impatient(system)
    if system.has_variants:
        return _variant(system)
    arrivals = system.arrivals
    if arrivals.is_poisson and system.servers == 1 and system.is_open and system.serving is None:
        return PoissonSingleServer(system)
    if arrivals.is_poisson and system.is_exponential and system.serving is None:
        return BirthDeathQueue(system)
    if arrivals.is_poisson and system.top == system.servers:
        return LossSystem(system)
    if system.stages is None or not arrivals.has_phases:
        return _without_stages(system)
    is_renewal = arrivals.is_poisson or arrivals.gaps is not None
    if system.servers == 1 and system.is_open and is_renewal and system.initial.is_Integer:
        return StageSingleServer(system)
    check_size(system)
    return ChainSolution(system)
