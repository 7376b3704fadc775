"""Enough states of a chain to show every kind of them, in its equations or its diagram."""

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.numerics.core.precision import job
from symqueue.numerics.markov.events import Values
from symqueue.queues.events.survey import Survey
from symqueue.symbolic.markov.event_reading import numbers_in
from symqueue.symbolic.markov.rules import Rules, variable


class Window:
    """The `states` that can be reached if each endless variable, or symbolic bound, stops at `edge`.

    Past the `horizon` no condition changes, but near a bound. A condition on any other symbol may hold.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        starts = (int(each.start) for each in rules.ranges if each.start.is_Integer)
        bounds = (int(each.bound) for each in rules.ranges if each.bound.is_Integer and rules.endless)
        steps = (value - variable(k) for event in rules.events for k, value in event.changes)
        longest = max([1, *(abs(int(step)) for step in steps if step.is_Integer)])
        self.horizon = max([*numbers_in(rules, sp.false), *starts, *bounds, 0]) + 2 * longest + 2
        self.edge = 2 * self.horizon + 2 * longest + 2
        self.sizes = {each.bound: sp.Integer(self.edge) for each in rules.ranges if each.bound.is_Symbol}
        ranges = tuple(
            each._replace(
                bound=sp.Integer(self.top(k)), start=self._number(each.start.xreplace(self.sizes), sp.S.Zero)
            )
            for k, each in enumerate(rules.ranges)
        )
        events = tuple(
            event._replace(
                rate=self._if_known(event.rate),
                after=tuple(sp.Tuple(*event.after).xreplace(self.sizes)),
                when=self.may_hold(event.when),
            )
            for event in rules.events
        )
        survey = Survey(Rules(ranges, events))
        if survey.chain is None or survey.reach is None:
            raise ParameterError(
                "the new values of an event hold a symbol; put in a number to show the chain"
            )
        with job():
            self.states: set[Values] = set(survey.states())

    def top(self, k: int) -> int:
        return int(self._number(self.rules.ranges[k].bound.xreplace(self.sizes), sp.Integer(self.edge)))

    @staticmethod
    def _number(value: sp.Expr, otherwise: sp.Expr) -> sp.Expr:
        return value if value.is_Integer else otherwise

    def _if_known(self, rate: sp.Expr) -> sp.Expr:
        """Only whether it is 0 matters here."""
        factors = sp.Mul.make_args(rate.xreplace(self.sizes))
        return sp.Abs(sp.Mul(*(f for f in factors if f.free_symbols <= set(self.rules.variables))))

    def is_decided(self, test: sp.Basic) -> bool:
        """Whether it holds no symbol but variables, or only one variable and the bound of that."""
        own = [k for k, x in enumerate(self.rules.variables) if test.has(x)]
        others = test.free_symbols - set(self.rules.variables)
        return not others or (
            len(own) == 1 and others <= self.sizes.keys() & {self.rules.ranges[own[0]].bound}
        )

    def may_hold(self, test: sp.Basic) -> sp.Basic:
        plain = sp.to_nnf(test, simplify=False)
        return plain.xreplace({p: sp.true for p in plain.atoms(sp.Rel) if not self.is_decided(p)}).xreplace(
            self.sizes
        )

    def value(self, k: int, value: int) -> sp.Expr:
        """Near a bound that is a symbol, it is counted down from that."""
        bound = self.rules.ranges[k].bound
        is_near = bound.free_symbols and value > self.horizon
        return bound - (self.top(k) - value) if is_near else sp.Integer(value)

    def settled(self, part: sp.Basic, values: Values) -> sp.Basic:
        """With the truth value, in this state, of each condition that is decided."""
        point = self.rules.at(values) | self.sizes
        return part.xreplace({p: p.xreplace(point) for p in part.atoms(sp.Rel) if self.is_decided(p)})
