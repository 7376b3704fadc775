"""A chain of events whose rates vary in time."""

from dataclasses import dataclass

import sympy as sp
from sympy.core.symbol import Str

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.queues.events.event import TIME
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.markov.courses import factors_in_time
from symqueue.symbolic.markov.descriptions import packed
from symqueue.symbolic.markov.in_time import VaryingMean
from symqueue.symbolic.markov.rules import EventQuestion, Rules


def check_rates(rules: Rules) -> None:
    for event in rules.events:
        for function, _ in factors_in_time(event.rate, TIME, rules.variables):
            if (time := first_negative(function, TIME)) is not None:
                shown = brief(function.xreplace({TIME: sp.Symbol("t")}))
                raise ParameterError(
                    f"the rate of {event.name!r} holds {shown}, which is negative at t = {time}"
                )


@dataclass(frozen=True)
class CountInTime(RewardedCount):
    """A `count` of the state at this `time`, where the states have this `weight`."""

    rules: Rules
    weight: sp.Expr
    count: sp.Expr
    time: sp.Expr

    def mean_of(self, reward: Reward) -> sp.Expr:
        question = packed(EventQuestion(self.rules, "state", (self.weight, self.count)))
        return VaryingMean(question, TIME, Str(reward.kind), reward.value, self.time)
