"""Choosing the lecture for a model."""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from symqueue.derivations.openings import finite, ladder, patience, renewal, scheduling, single_server, walks
from symqueue.derivations.openings.chains import lecture_on_chain
from symqueue.derivations.openings.demands import Demands
from symqueue.derivations.openings.general import General, condition_in_time, region_of
from symqueue.derivations.openings.in_time import InTime
from symqueue.derivations.openings.infinite import Infinite
from symqueue.derivations.openings.lecture import PUBLIC_LAWS, Lecture
from symqueue.derivations.openings.networks import ClosedStation, OpenStation, general_network
from symqueue.derivations.openings.own_laws import own_law
from symqueue.derivations.openings.priority import AtServers, Priority
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.laws import Told
from symqueue.errors import ParameterError
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.queues.chains.varying import Varying
from symqueue.queues.infinite.solution import InfiniteServers
from symqueue.queues.kendall import name_of
from symqueue.queues.measures import ServiceSystem, solution_behind
from symqueue.queues.methods import solution_of
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.queues.mmc.patience import Impatient
from symqueue.queues.mmc.solution import BirthDeathQueue
from symqueue.queues.networks.demands import DemandNetwork
from symqueue.queues.networks.model import Network
from symqueue.queues.parts import Part
from symqueue.queues.queue import QueueModel
from symqueue.queues.renewal.constant_servers import ConstantServers
from symqueue.queues.renewal.exponential_servers import ExponentialServers
from symqueue.queues.renewal.one_sided import StagesInArrivals, StagesInService
from symqueue.queues.renewal.two_laws import TwoLaws
from symqueue.queues.variants import disciplines
from symqueue.queues.variants.finite_room import FiniteRoom, LossSystem
from symqueue.queues.variants.finite_source import FiniteSource
from symqueue.queues.variants.interruptions import Interrupted
from symqueue.queues.variants.priority import PriorityQueue
from symqueue.symbolic.algebra.signs import all_of, at_least
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.models.model import Model

_OF_NEUTS = ("residual_busy_period",)
_OF_THE_SERVED = ("wait_of_served", "service_level")
_LECTURES: dict[type, type[Lecture]] = {
    BirthDeathQueue: ladder.Ladder,
    LossSystem: ladder.Loss,
    PoissonSingleServer: single_server.Plain,
    Interrupted: single_server.Interrupted,
    disciplines.LastComeFirst: single_server.LastFirst,
    disciplines.PreemptiveLastComeFirst: single_server.Symmetric,
    disciplines.ProcessorSharing: scheduling.Sharing,
    disciplines.RandomOrder: scheduling.RandomOrder,
    disciplines.PreemptiveShortestFirst: scheduling.BySizes,
    disciplines.LeastServedFirst: scheduling.BySizes,
    Impatient: patience.Impatient,
    TwoLaws: walks.Walk,
    disciplines.ShortestJobFirst: scheduling.BySizes,
    disciplines.ShortestRemainingFirst: scheduling.BySizes,
    FiniteRoom: finite.Room,
    FiniteSource: finite.Sources,
    ExponentialServers: renewal.RenewalArrivals,
    ConstantServers: renewal.ConstantService,
    StagesInService: renewal.OneSided,
    StagesInArrivals: renewal.OneSided,
}


def _on_queue(general: General, queue: ServiceSystem, method: str, arguments: tuple) -> Lecture:
    own, is_in_time = solution_behind(queue).system, _is_in_time(method, arguments)
    is_erlang_a = own.arrivals.is_poisson and own.is_exponential and own.top == sp.oo and own.patience != 0
    system = general.system(own)
    if is_erlang_a and method in _OF_THE_SERVED:
        system = replace(system, patience=sp.S.Zero, endurance=bare(Exponential(system.patience)))
    if is_in_time:
        system = replace(system, initial=general.count(own.initial, "i k", "the number at the start"))
    try:
        solution = solution_of(system)
    except ParameterError:
        solution = None
    is_plain = type(solution) is PoissonSingleServer
    if is_in_time and not (is_plain and own.serving is None):
        raise NoSteps("at a finite time its measures have values, but no formula to derive")
    if (
        is_plain
        and system.is_exponential
        and method not in _OF_NEUTS
        and not (arguments and method in PUBLIC_LAWS)
    ):
        solution = BirthDeathQueue(system)
    if solution is None or type(solution) not in _LECTURES:
        raise NoSteps("its measures are values of a Markov chain of stages, and have no formula to derive")
    counts = dict.fromkeys(
        count for count in (system.servers, system.capacity, system.population) if count != sp.oo
    )
    general.region.condition = all_of(at_least(high, low + 1) for low, high in pairwise((sp.S.Zero, *counts)))
    region = region_of(queue, general.board.condition, *arguments)
    own = replace(own, is_assumed=own.is_assumed or not is_in_time)
    if is_in_time:
        time = general.number(arguments[0], "t x", "the time")
        general.begin(solution, solution.stability().condition, partial(solution_of, own), region)
        return InTime(general, solution, time)
    general.begin(solution, solution.stability().condition, partial(solution_of, own), region)
    return _LECTURES[type(solution)](general, solution)


def _is_in_time(method: str, arguments: tuple) -> bool:
    return bool(arguments) and method not in ("busy_period", "service_level")


def _place(model: Any, whole: Model, index: int) -> str:
    if isinstance(whole, Network):
        kind = "an open network" if whole.customers is None else "a closed network"
        return f" in {kind}" if model is whole else f" at station {index} of {kind}"
    if isinstance(whole, PriorityQueue):
        return (
            f" of class {index}" * (model is not whole)
            + ", with "
            + "preemptive " * whole.preemptive
            + "priorities"
        )
    return f" in {name_of(solution_behind(model).system)}"


def lecture_on(board: Board, model: Model, method: str, arguments: tuple) -> Any:
    """For this `method` of the model, which may give a law."""
    general, whole, index = General(board), model, 0
    if isinstance(model, Part):
        whole, index = call_of(model).owner, int(call_of(model).arguments[0])
    if isinstance(model, DemandNetwork):
        board.condition, board.place = model.conditions, " in a network of demands"
        return Demands(general, model)
    if not isinstance(model, ServiceSystem | PriorityQueue | Network):
        return lecture_on_chain(board, model, method, arguments)
    is_in_time = _is_in_time(method, arguments)
    board.condition = condition = condition_in_time(model) if is_in_time else model.conditions
    board.place = _place(model, whole, index)
    if condition == sp.false:
        raise NoSteps("the steps are for a stable queue")
    if isinstance(whole, PriorityQueue) and whole.servers != 1:
        return AtServers(general, whole, index, condition)
    if isinstance(whole, PriorityQueue):
        return Priority(general, whole, index, condition)
    if isinstance(whole, Network):
        return (OpenStation if whole.customers is None else ClosedStation)(
            general, *general_network(general, whole, index)
        )
    assert isinstance(model, ServiceSystem)
    solution = solution_behind(model)
    if isinstance(solution, Varying) or solution.system.completions is not None:
        raise NoSteps("its measures are values of a Markov chain, and have no formula to derive")
    if isinstance(solution, InfiniteServers):
        time = (
            general.number(arguments[0], "t x", "the time")
            if is_in_time and method != "busy_period"
            else sp.oo
        )
        return Infinite(general, solution, time, region_of(model, condition, *arguments))
    if (
        is_in_time
        and solution.system.top.is_Integer
        and solution.system.is_exponential
        and solution.system.arrivals.is_poisson
    ):
        return lecture_on_chain(board, model, method, arguments)
    return _on_queue(general, model, method, arguments)


def law_on_board(board: Board, law: Any) -> Told:
    owner, name, arguments, options, _ = call_of(law)
    if not isinstance(owner, QueueModel):
        return own_law(board, law)
    given = dict(options)
    if not given:
        return lecture_on(board, owner, name, arguments).law(name, arguments)
    if arguments or not given.keys() <= {"size", "served"}:
        raise NoSteps(f"this law with {options[0][0]}= has none")
    lecture = lecture_on(board, owner, name if "size" in given else "wait_of_served", ())
    if not isinstance(lecture, Lecture) or isinstance(lecture, Priority | Infinite):
        raise NoSteps(f"in this model, a law with {options[0][0]}= has none")
    if "served" in given:
        return lecture.wait_of_served
    return lecture.of_size(board.general.size(given["size"]))
