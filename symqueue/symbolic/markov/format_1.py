"""The chain nodes of pickles of format 1, as today's."""

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symqueue.pickles import stored_as
from symqueue.symbolic.markov.descriptions import LEVEL, QueueQuestion, QueueSystem, packed
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, ChainMean, ChainTransform
from symqueue.symbolic.nodes.node import Template


def _node(node: type, question: QueueQuestion, kind: str, value: Any, argument: Any) -> sp.Expr:
    return node(packed(question), LEVEL, Str(kind), value, argument)


def _reward(formula: sp.Expr, n: sp.Symbol) -> tuple[str, sp.Expr]:
    """The kind and the value of a reward that was kept as a formula."""
    if isinstance(formula, sp.Piecewise):
        test = formula.args[0].cond
        level = -(test.lhs - test.rhs).xreplace({n: sp.S.Zero}) / (test.lhs - test.rhs).diff(n)
        return "equal" if isinstance(test, sp.Eq) else "above", level
    base, power = formula.as_base_exp()
    if formula.has(n):
        return ("moment", power) if base == n else ("power", formula.xreplace({n: sp.S.One}))
    return ("moment", sp.S.Zero) if formula == 1 else ("equal", sp.S.NegativeOne)


def _many_servers(template: Template, kind: str) -> QueueQuestion:
    _, (arrival, service, servers, patience), capacity, start = template.operands
    rates = (), [(0, 0, arrival)], [1], (), [service]
    return QueueQuestion(QueueSystem(*rates, servers, capacity, sp.oo, patience, start, [1], [1]), kind)


@stored_as("_Ratio")
class _Ratio:
    def __new__(cls) -> Any:
        return sp.S.Half  # it stood in a part that is no longer read


@stored_as("Descent")
class _Descent:
    def __new__(cls, template: Template, *symbols: sp.Symbol) -> Any:
        return 1 - _node(ChainTransform, _many_servers(template, "busy"), ENDING, 0, template.operands[0])


@stored_as("LevelMean")
class _LevelMean:
    def __new__(cls, template: Template, *symbols: sp.Symbol) -> Any:
        reward = _reward(template.body[0], template.variable)
        return _node(ChainTransform, _many_servers(template, "present"), *reward, template.operands[0])


@stored_as("ChainMeasure")
class _ChainMeasure:
    """Its weights were the arrival rates of the stages as shares of their sum, 1 for each, or for one."""

    def __new__(cls, template: Template, *symbols: sp.Symbol) -> Any:
        rewards, n, (time, chain, measure, argument) = template.body, template.variable, template.operands
        alpha, arrival, beta, service, customers, arriving, serving, weights, is_absorbing = chain
        exits = [[-sp.Add(*row) for row in generator] for generator in (arrival, service)]
        quiet, within = (
            [(i, j, q) for i, row in enumerate(generator) for j, q in enumerate(row) if i != j and q != 0]
            for generator in (arrival, service)
        )
        arrivals = [(i, j, q * p) for i, q in enumerate(exits[0]) for j, p in enumerate(alpha) if q * p != 0]
        system = QueueSystem(
            quiet, arrivals, beta, within, exits[1], 1, sp.oo, sp.oo, 0, customers, arriving, serving
        )

        def mean(question: str, kind: str, value: Any = 0, detail: Any = 0, at: Any = time) -> sp.Expr:
            return _node(ChainMean, QueueQuestion(system, question, detail), kind, value, at)

        if is_absorbing:
            if weights:
                return mean("busy", ENDING) / sp.Add(*exits[1])
            return mean("busy", ALIVE) if rewards[0].subs(n, 1) == 1 else 1 - mean("busy", ALIVE)
        deltas = [reward for reward in rewards if isinstance(reward, sp.KroneckerDelta)]
        if deltas:
            phases = (
                list(weights).index(1),
                -1 if len(deltas) == len(rewards) else list(rewards).index(deltas[0]),
            )
            question = QueueQuestion(system, "phases", phases)
            return _node(ChainMean, question, "equal", sp.Add(*deltas[0].args) - n, time)
        arriving_share = mean("found", "moment") / sp.Add(*exits[0])
        stay = "wait" if rewards[0].subs(n, 0) == 0 else "sojourn"
        if measure != 0:
            return arriving_share * mean(stay, ALIVE if measure == 1 else ENDING, 0, time, argument)
        if argument != 0 and (len(rewards) > 1 or rewards[0] != n**argument):
            return arriving_share * _node(
                ChainTransform, QueueQuestion(system, stay, time), ENDING, argument, 0
            )
        if all(weight == 1 for weight in weights):
            return mean("present", *_reward(rewards[0], n))
        return mean("found", *_reward(rewards[0], n)) / sp.Add(*exits[0])
