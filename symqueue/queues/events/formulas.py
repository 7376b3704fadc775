"""The formulas for one question about a chain of events: closed where its shape allows, or else nodes."""

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from math import factorial
from typing import Any

import sympy as sp

from symqueue.numerics.core.precision import Declined, job
from symqueue.numerics.markov.events import Events
from symqueue.numerics.markov.reach import Reach
from symqueue.queues.events.shape import Shape
from symqueue.symbolic.algebra.signs import all_of, below
from symqueue.symbolic.algebra.tidy import sign_given, tidy, vanishing_denominators
from symqueue.symbolic.generating.algebra import Algebra, NoFormula, S
from symqueue.symbolic.generating.first_order import first_order
from symqueue.symbolic.generating.functions import LONGEST, Generating
from symqueue.symbolic.generating.kernel import Functions, Kernel
from symqueue.symbolic.generating.moments import Moments
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.laplace.inverse import InverseLaplace, inverse_of
from symqueue.symbolic.markov.event_processes import tagged
from symqueue.symbolic.markov.event_reading import chain_of
from symqueue.symbolic.markov.measures import TRANSFORM_VARIABLE, ChainFormulas
from symqueue.symbolic.markov.nodes import ENDING, ChainMean, ChainTransform
from symqueue.symbolic.markov.rules import EventQuestion
from symqueue.symbolic.nodes.alternatives import closed_beside
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.nodes.node import Node

_MOST_LOW, _MOST_PHASES = 60, 8  # empirical: the states and the phases that get a formula
_UNSETTLED = "this moment is not known to be finite, unless {} is positive"


def attempt(build: Callable[[], Any]) -> Any:
    """Its result, or None where there is no formula."""
    try:
        with job():
            return build()
    except (Declined, ZeroDivisionError):
        return None


class _OfEvents(ChainFormulas):
    kind = "events"

    def __init__(self, shape: Shape, kind: str, *detail: sp.Basic) -> None:
        super().__init__(EventQuestion(shape.rules, kind, detail), lambda time: None)
        self.shape, self.rules, self.detail = shape, shape.rules, detail

    def exactly(self, formula: Callable[..., sp.Expr | None], *arguments: Any) -> sp.Expr | None:
        return super().exactly(formula, *arguments) if self.shape.survey.is_small else None

    def _algebra(self, is_stationary: bool) -> Algebra:
        shape = self.shape
        parts = [*shape.survey.rates, *(part for part in self.detail if isinstance(part, sp.Expr))]
        return Algebra(
            parts, self.rules.variables, *(shape.stationary_region if is_stationary else shape.region)
        )

    def _read(self, algebra: Algebra, stops: sp.Basic = sp.false) -> tuple[Events, Reach, Any]:
        """The chain over that algebra, if it is small and its roots can be counted."""
        survey = self.shape.survey
        if survey.reach is None or survey.is_finite or survey.loads is None or not self.shape.is_connected:
            raise NoFormula("the chain has no regular shape")
        if len(survey.reach.low) > _MOST_LOW or len(survey.reach.moves) > _MOST_PHASES:
            raise NoFormula("the chain is too large for a formula")
        chain, start = chain_of(self.rules, algebra, stops)
        if chain.reach is None:
            raise NoFormula("the chain has no regular shape")
        return chain, chain.reach, start

    def _beside(self, formula: sp.Expr, node: sp.Expr) -> sp.Expr:
        """The engine takes over where the formula is 0/0, as it is where two rates meet."""
        if not formula.free_symbols or formula.has(Node):
            return formula
        branches = [value for cases in formula.atoms(sp.Piecewise) for value, _ in cases.args] or [formula]
        positive = self.shape.stationary_region[1] if node.operands[2] in (0, sp.oo) else self.shape.region[1]
        zeros = {zero for branch in branches for zero in vanishing_denominators(branch, *positive)}
        zeros = {zero for zero in zeros if zero.free_symbols <= self.body.free_symbols}
        return closed_beside(formula, node, sp.Mul(*zeros)) if zeros else formula


class StateFormulas(_OfEvents):
    """For the mean of `weight` times a reward of `value`."""

    def __init__(self, shape: Shape, weight: sp.Expr, value: sp.Expr) -> None:
        super().__init__(shape, "state", weight, value)
        self.weight, self.value = weight, value

    def _generating(self, is_stationary: bool) -> Generating:
        algebra = self._algebra(is_stationary)
        _, reach, (level, phase) = self._read(algebra)
        if not is_stationary and reach.has_constant_rates:
            functions, slope = (
                Kernel(algebra, reach, algebra.number(S)).solve({phase: algebra.z**level}),
                algebra.zero,
            )
        elif reach.has_constant_rates:
            functions, slope = Kernel(algebra, reach, algebra.zero).solve(None), algebra.zero
        elif is_stationary:
            functions, slope = first_order(algebra, reach)
        else:
            raise NoFormula("the chain has no transform in closed form")
        return Generating(
            algebra,
            self.rules,
            functions,
            slope,
            reach.may_hold,
        )

    def reach_in_symbols(self) -> tuple[Events, Reach, Callable[[Any], sp.Expr]] | None:
        """The chain from which the generating functions come, and what writes one of its rates."""
        if self.generating is None:
            return None
        algebra = self._algebra(True)
        with job():
            chain, reach, _ = self._read(algebra)
        return chain, reach, lambda rate: (algebra.one * rate).expression()

    @cached_property
    def generating(self) -> Generating | None:
        return attempt(lambda: self._generating(True))

    @cached_property
    def _in_s(self) -> Generating | None:
        """With numbers alone, such a transform would only be in the way."""
        return attempt(lambda: self._generating(False)) if self.shape.has_symbols else None

    @cached_property
    def _moments(self) -> Moments | None:
        return attempt(lambda: Moments(self._algebra(False), self.rules)) if self.rules.endless else None

    def _by_generating(self, generating: Generating | None, kind: str, argument: sp.Expr) -> sp.Expr | None:
        if generating is None:
            return None
        generating.algebra.field.work = 0
        return attempt(lambda: generating.mean(self.weight, self.value, kind, argument))

    def settled_moment(self, order: sp.Expr) -> tuple[sp.Expr, list[sp.Expr]] | None:
        """From closed equations, and the margins that must be positive for it and are not known to be."""

        def build() -> tuple[sp.Expr, list[sp.Expr]]:
            assert self._moments is not None
            algebra, positive = self._moments.algebra, self.shape.stationary_region[1]
            value, pivots = self._moments.limit(self.weight * self.value**order)
            margins = (tidy(pivot.expression(), *positive) for pivot in pivots)
            return algebra.formula(value, LONGEST), [m for m in margins if sign_given(m, *positive) != 1]

        return None if self._moments is None else attempt(build)

    def _stationary(self, kind: str, argument: sp.Expr) -> sp.Expr | None:
        shape = self.shape
        known = shape.by_product_form(self.weight, self.value, kind, argument)
        known = self._by_generating(self.generating, kind, argument) if known is None else known
        if known is None and kind == "moment" and (found := self.settled_moment(argument)):
            needs = [
                Requirement(below(sp.S.Zero, margin), _UNSETTLED, (margin,), True) for margin in found[1]
            ]
            if all_of(need.condition for need in needs) != sp.false:
                return guarded(found[0], needs)
        return known

    def _transient(self, kind: str, argument: sp.Expr, time: sp.Expr) -> sp.Expr | None:
        if kind == "moment" and (moments := self._moments):
            expr = self.weight * self.value**argument
            transform = attempt(lambda: moments.algebra.formula(moments.transform(expr), LONGEST))
            inverse = transform and inverse_of(lambda s: transform.xreplace({S: s}), time, 0, None)
            if inverse is not None and not inverse.has(InverseLaplace):
                return inverse
        return None

    def mean(self, kind: str, value: sp.Expr, time: sp.Expr) -> sp.Expr:
        node = self.node(ChainMean, kind, value, time)
        if self.weight == 0:
            return sp.S.Zero
        if self.shape.survey.is_finite and self.shape.ladder is None:
            return super().mean(kind, value, time)
        known = self._stationary(kind, value) if time == sp.oo else self._transient(kind, value, time)
        if known is not None:
            return self._beside(known, node)
        is_numbered = value.is_number or kind == "power"
        transform = self._by_generating(self._in_s, kind, value) if time != sp.oo and is_numbered else None
        if (
            transform is None
            and (known := self.shape.by_ladder(self.weight, self.value, kind, value, time)) is not None
        ):
            return known
        if time == sp.oo:
            return node
        return self.in_time(
            node,
            transform and transform.xreplace({S: TRANSFORM_VARIABLE}),
            lambda: self.node(ChainTransform, kind, value, TRANSFORM_VARIABLE),
            time,
        )


class TimeFormulas(_OfEvents):
    """For the time until a condition holds (the kind "passage"), or for the stay of a customer ("stay")."""

    def _problem(self, is_at_zero: bool) -> tuple[Kernel, Functions]:
        """The kernel of the chain that ends, and the masses from which that starts."""
        is_stay = self.description.kind == "stay"  # type: ignore[union-attr]
        algebra = self._algebra(is_at_zero or is_stay)
        chain, reach, (level, phase) = self._read(algebra, sp.false if is_stay else self.detail[0])
        if not reach.has_constant_rates:
            raise NoFormula("the rates depend on the level")
        source = {phase: algebra.z**level}
        if is_stay:
            reach, source = self._arrivals(algebra, chain, reach)
        return Kernel(algebra, reach, algebra.zero if is_at_zero else algebra.number(S)), source

    def _arrivals(self, algebra: Algebra, chain: Events, reach: Reach) -> tuple[Reach, Functions]:
        """Where a customer begins, from the stationary masses times the rates of arrivals."""
        stay, z = tagged(self.rules, chain, self.detail[0], algebra.one), algebra.z
        if stay.most is None:
            raise NoFormula("the count is not the level far up")
        top, seeds, far_seeds = stay.regular_from, [], []
        source: Functions = defaultdict(lambda: algebra.zero)
        for phase, function in Kernel(algebra, reach, algebra.zero).solve(None).items():
            for n, mass in enumerate(algebra.series(function, top)):
                function -= mass * z**n
                for state, rate in stay.arrivals(n, phase) if reach.may_hold(n, phase) else ():
                    seeds.append(state)
                    source[state[1]] += mass * rate * z ** state[0]
            for state, rate in stay.arrivals(top, phase) if phase in reach.moves else ():
                far_seeds.append(state[1])
                source[state[1]] += function * rate * z ** (state[0] - top)
        total = sum(algebra.at(function, 1) for function in source.values())
        source = {phase: function / total for phase, function in source.items()}
        return Reach(stay, seeds, far_seeds, top - reach.blocks.length), source

    @cached_property
    def known_transform(self) -> sp.Expr | None:
        def build() -> sp.Expr:
            kernel, source = self._problem(False)
            value = kernel.ending_flow(kernel.solve(source))
            return kernel.algebra.formula(value, LONGEST).xreplace({S: TRANSFORM_VARIABLE})

        if self.description.kind == "passage" and (reach := self.shape.survey.reach) and not reach.may_end:  # type: ignore[union-attr]
            return sp.S.Zero
        return super().known_transform if self.shape.survey.is_finite else attempt(build)

    def mass_by_engine(self) -> sp.Expr:
        return self.node(ChainTransform, ENDING, 0, 0)

    @cached_property
    def _at_zero(self) -> tuple[Kernel, list[Functions]] | None:
        found = attempt(lambda: self._problem(True))
        return found and (found[0], [found[1]])

    def moment(self, n: int) -> sp.Expr:
        """E T**n is n! times the total of the start times (-Q)**-n."""

        def build() -> sp.Expr:
            assert self._at_zero is not None
            kernel, series = self._at_zero
            algebra, kernel.algebra.field.work = kernel.algebra, 0
            while len(series) <= n:
                series.append(kernel.solve(series[-1]))
            total = sum((algebra.at(function, 1) for function in series[n].values()), algebra.zero)
            return algebra.formula(factorial(n) * total, LONGEST)

        known = None if self.shape.survey.is_finite or self._at_zero is None else attempt(build)
        return (
            super().moment(n)
            if known is None
            else self._beside(known, self.node(ChainTransform, ENDING, n, 0))
        )
