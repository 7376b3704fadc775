"""A chain of the user's own: stated by its events, by its births and deaths, or by a matrix."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import About
from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.openings.event_laws import count_of, passage_by_falls
from symqueue.derivations.openings.events import ONE, Events
from symqueue.derivations.openings.finite_chains import FiniteChain, Table
from symqueue.derivations.openings.general import condition_in_time, region_of
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.laws import Told
from symqueue.queues.chains.birth_death import BirthDeath
from symqueue.queues.chains.generator import DiscreteChain, MarkovChain, table_of
from symqueue.queues.events.event import Event
from symqueue.queues.events.laws import rate_of_rises, stay_law
from symqueue.queues.events.model import EventChain, read_in
from symqueue.queues.measures import ServiceSystem
from symqueue.symbolic.inputs.exact import exact, symbols
from symqueue.symbolic.models.label import bare_label
from symqueue.symbolic.models.model import Model, names_in


def _time(board: Board, time: Any) -> sp.Expr:
    """The steps run over a symbol, and a number is put in last."""
    time = exact(time)
    if time != sp.oo and not time.is_Symbol:
        board.point[board.variable("t")] = time
    elif time != sp.oo:
        board.variables.setdefault("t", time)
    return time if time == sp.oo else board.variable("t")


class OnEvents:
    """The public methods of an `EventChain`."""

    def __init__(self, board: Board, chain: EventChain, owner: Model, condition: sp.Basic) -> None:
        self.board, self.chain, self.region = board, chain, region_of(owner, condition)

    def _function(self, method: str, given: Any) -> sp.Expr:
        return read_in(self.chain, method, given)

    def title(self, method: str, given: Any, *time: Any) -> Sentence:
        if method == "frequency":
            return said("The frequency of the event {}", str(given))
        function = self._function(method, given)
        shown = self.events.written(function.args[0].cond if method == "probability" else function)
        return said("The mean of {}" if method == "mean" else "The chance that {}", shown)

    def share(self, method: str, given: Any, time: Any = sp.oo) -> sp.Expr:
        function, time = self._function(method, given), _time(self.board, time)
        events = self.events = Events(self.board, self.chain, self.region, function)
        if not function.has(*events.rules.variables):
            raise NoSteps("it does not depend on the state")
        if (found := events.table()) is not None:
            rewards = [function.xreplace(point) for point in found[1]]
            term = events.mean_term(function, time)
            events.finite(*found).expectation(term, rewards, time)
            return term
        base, power = function.as_base_exp()
        if (
            base in events.rules.variables
            and power.is_Integer
            and power > 0
            and time == sp.oo
            and not events.is_ladder
        ):
            told = count_of(events, base, time)
            told.moments([int(power)])
            return told.term("moment", power)
        events.expectation(term := events.mean_term(function, time), function, time)
        return term

    def law(self, method: str, arguments: tuple) -> Told:
        if method == "first_passage":
            target = read_in(self.chain, "probability", arguments[0]).args[0].cond
            events = Events(self.board, self.chain, self.region, target)
            start = read_in(self.chain, "start", arguments[1]) if arguments[1:] else None
            if (found := events.table(target, start)) is None:
                return passage_by_falls(events, target, start)
            return events.finite(*found).passage(
                [i for i, point in enumerate(found[1]) if target.xreplace(point)]
            )
        weight = self._function("frequency", arguments[0]) if method == "seen_by" else ONE
        count = self._function("mean", arguments[method == "seen_by"])
        time = _time(self.board, arguments[1]) if method == "law" and arguments[1:] else sp.oo
        events = Events(self.board, self.chain, self.region, count, weight)
        weight = weight if weight.has(*events.rules.variables) else ONE
        if method == "sojourn_time":
            return self._stay(events, count)
        if weight == 1 and (found := events.table()) is not None:
            noun = said("{}", events.written(count))
            return events.finite(*found).law(
                "N X M", noun, [count.xreplace(point) for point in found[1]], time
            )
        return count_of(events, count, time, weight)

    def _stay(self, events: Events, count: sp.Expr) -> Told:
        board = self.board
        told = Told(board, "T Y Z", "the sojourn time", lambda source: stay_law(source.shape, count))

        def mean() -> None:
            present, rises = count_of(events, count, sp.oo).mean(), rate_of_rises(events.rules, count)
            rate = board.term(board.glossary.letter("Lambda Gamma"), lambda source: source.mean(rises))()
            board.say("Customers come at the mean rate at which the count rises.", board.found(rate))
            board.say(
                said("Little's law (1961) gives the mean of {}.", told.called),
                board.found(told.term("moment", 1), present / rate),
            )

        told.mean_by = mean
        return told


class _OnCount(OnEvents):
    """A model whose one variable is a count: `BirthDeath`, or a queue with a finite room."""

    def law(self, method: str, arguments: tuple) -> Told:
        n = self.chain.variables[0]
        if method == "first_passage":
            return super().law(method, (sp.Eq(n, arguments[0]),))
        if method not in ("state", "number_in_system", "found_on_arrival"):
            raise NoSteps("at a finite time only its number has steps")
        return super().law("law", (n, *arguments))


class _OnMatrix:
    def __init__(self, board: Board, chain: MarkovChain | DiscreteChain) -> None:
        rates, start = table_of(chain)
        labels = [(sp.Integer(x) if isinstance(x, int) else About(sp.Symbol(str(x))),) for x in chain.states]
        self.board, self.model = board, chain
        self.chain = FiniteChain(
            board,
            Table(labels, rates, start, isinstance(chain, DiscreteChain)),
            region_of(chain, chain.conditions),
        )

    def law(self, method: str, arguments: tuple) -> Told:
        if method == "first_passage":
            targets = arguments[0] if type(arguments[0]) is tuple else arguments[:1]
            return self.chain.passage([self.model.states.index(bare_label(x)) for x in targets])
        time = _time(self.board, (*arguments, sp.oo)[0])
        return self.chain.law("X N M", "the state", range(len(self.model.states)), time)


def lecture_on_chain(board: Board, model: Any, method: str, arguments: tuple) -> Any:
    is_stationary = method in ("seen_by", "sojourn_time") or (
        method != "first_passage" and exact((*arguments, sp.oo)[isinstance(model, EventChain)]) == sp.oo
    )
    board.condition = model.conditions if is_stationary else condition_in_time(model)
    if isinstance(model, MarkovChain | DiscreteChain):
        return _OnMatrix(board, model)
    if isinstance(model, EventChain):
        return OnEvents(board, model, model, board.condition)
    if isinstance(model, ServiceSystem):
        return _OnCount(board, model.chain(), model, board.condition)
    if not isinstance(model, BirthDeath):
        raise NoSteps("this kind of model has none")
    n = symbols(next(name for name in "nmkl" if name not in names_in(model)), integer=True)
    events = {"birth": Event(model.birth(n), {n: n + 1}), "death": Event(model.death(n), {n: n - 1})}
    return _OnCount(
        board, EventChain({n: model.capacity}, events, {n: model.initial}, True), model, board.condition
    )
