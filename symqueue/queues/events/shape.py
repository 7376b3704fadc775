"""The shape of a chain of events, which decides how its formulas are found."""

from contextlib import suppress
from functools import cached_property

import sympy as sp

from symqueue.errors import AccuracyError
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.rewards import Reward
from symqueue.numerics.core.precision import LIMITS
from symqueue.numerics.markov.reach import Irregular
from symqueue.queues.events.births_and_deaths import BirthsAndDeaths
from symqueue.queues.events.product_form import ProductForm
from symqueue.queues.events.survey import Survey
from symqueue.symbolic.algebra.signs import all_of, sign_of
from symqueue.symbolic.algebra.tidy import Positive
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.eventually import eventually
from symqueue.symbolic.markov.rules import Rules, variable
from symqueue.symbolic.textbook.results import known_positive

_MOST_LISTED = 30  # empirical: the states that are added one by one


class Shape:
    """Of a chain that ends where `stops` holds. `given` are the conditions on its symbols that are known."""

    def __init__(self, rules: Rules, given: sp.Basic, is_assumed: bool, stops: sp.Basic = sp.false) -> None:
        self.rules, self.given, self.is_assumed, self.stops = rules, given, is_assumed, stops
        self._ladder_checks = Checks()

    @cached_property
    def survey(self) -> Survey:
        """A long chain of births and deaths is never listed."""
        rules = self.rules
        bound = rules.ranges[rules.live[0]].bound if self._rises_and_falls else sp.oo
        if bound.is_Integer and bound > LIMITS.get().states // 10:
            ranges = (
                each._replace(bound=sp.Dummy(integer=True, positive=True)) if each.bound == bound else each
                for each in rules.ranges
            )
            rules = rules._replace(ranges=tuple(ranges))
        return Survey(rules, self.stops)

    @cached_property
    def _rises_and_falls(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The rates of a chain with one variable, which changes by 1."""
        if len(self.rules.live) != 1 or self.stops != sp.false:
            return None
        (k,), flows = self.rules.live, {1: sp.S.Zero, -1: sp.S.Zero, 0: sp.S.Zero}
        others = {x: sp.S.Zero for x in self.rules.variables if x != variable(k)}
        for event in self.rules.events:
            if (step := event.after[k] - variable(k)) not in flows or any(j != k for j, _ in event.changes):
                return None
            flows[step] += sp.Piecewise((event.rate, event.when), (0, True)).xreplace(others)
        return flows[1], flows[-1]

    @cached_property
    def ladder(self) -> BirthsAndDeaths | None:
        """The same as a chain of births and deaths, if it is one, and too large to be solved whole."""
        if self._rises_and_falls is None or self.survey.is_small:
            return None
        n, (_, bound, start, _) = variable(self.rules.live[0]), self.rules.ranges[self.rules.live[0]]
        with suppress(AccuracyError):
            birth, death = (sp.Lambda(n, rate) for rate in self._rises_and_falls)
            ladder = BirthsAndDeaths(birth, death, bound, start, self._ladder_checks, self.is_assumed)
            if self.survey.loads is None:
                ladder.stability()  # it refuses if it cannot tell
            return ladder
        return None

    def requirements(self) -> list[Requirement]:
        is_open = self.survey.reach is None and self.ladder is not None
        return [*self.survey.requirements(), *(self._ladder_checks.open if is_open else ())]

    @cached_property
    def stability(self) -> list[Requirement]:
        """At a tie, or with rates that are not rational, only the weights of births and deaths can tell."""
        is_tied = self.survey.loads is None or any(rho == 1 for rho, _, _ in self.survey.loads)
        return [self.ladder.stability()] if is_tied and self.ladder else self.survey.stability()

    @cached_property
    def region(self) -> tuple[sp.Basic, Positive]:
        """The conditions on its symbols, and what they make positive off their borders."""
        weak = [part for part in sp.And.make_args(self.given) if isinstance(part, sp.Ge | sp.Le)]
        strict = all_of(
            part.gts > part.lts if part in weak else part for part in sp.And.make_args(self.given)
        )
        return strict, known_positive(strict)

    @cached_property
    def stationary_region(self) -> tuple[sp.Basic, Positive]:
        stable = all_of(requirement.condition for requirement in self.stability)
        return self.region[0] & stable, self.region[1] + known_positive(stable)

    @cached_property
    def is_connected(self) -> bool:
        """Whether a path joins any two stable points, so that one of them tells where the roots lie.

        The rates are positive in a convex set if each factor with no known sign is linear, and is the only
        such factor of its rate.
        """

        def open_factors(expr: sp.Expr) -> list[sp.Expr]:
            factors = sp.Mul.make_args(sp.factor(expr)) if sign_of(expr) is None else ()
            return [factor for factor in factors if sign_of(factor) is None]

        def is_linear(factor: sp.Expr) -> bool:
            return factor.is_polynomial() and sp.Poly(factor).total_degree() == 1

        tests = [
            part.gts - part.lts
            for part in sp.And.make_args(self.region[0])
            if isinstance(part, sp.Gt | sp.Lt)
        ]
        found = [open_factors(margin) for margin in tests]
        alone = {side * factors[0] for factors in found if len(factors) == 1 for side in (1, -1)}
        margins = (open_factors(1 - rho) for rho, _, _ in self.survey.loads or () if rho != sp.oo)
        crossings = (
            [f for f in factors if f.as_base_exp()[0] not in alone and not f.as_base_exp()[1].is_negative]
            for factors in margins
        )
        return all(f in alone and is_linear(f) for factors in found for f in factors) and all(
            len(c) <= 1 for c in crossings
        )

    # Births and deaths.

    @property
    def has_symbols(self) -> bool:
        return not sp.Tuple(*self.survey.rates).free_symbols <= set(self.rules.variables)

    @property
    def repeats(self) -> bool:
        """Whether its rates are constant far up, so that its generating functions are rational."""
        reach = self.survey.reach
        return reach is not None and not reach.is_finite and reach.has_constant_rates

    def by_product_form(
        self, weight: sp.Expr, value: sp.Expr, kind: str, argument: sp.Expr
    ) -> sp.Expr | None:
        if self.ladder is None or self.repeats:
            return None
        with suppress(AccuracyError):
            if isinstance(self.ladder.state(sp.oo), ProductForm):
                return self.by_ladder(weight, value, kind, argument, sp.oo)
        return None

    def by_ladder(
        self, weight: sp.Expr, value: sp.Expr, kind: str, argument: sp.Expr, time: sp.Expr
    ) -> sp.Expr | None:
        if self.ladder is None:
            return None
        n, law, top = variable(self.rules.live[0]), self.ladder.state(time), self.ladder.top
        if value == n and kind == "equal":
            return weight.xreplace({n: argument}) * law.pmf(argument)
        if value == n and kind != "moment" and not weight.has(n):
            return weight * (law.sf if kind == "above" else law.pgf)(argument)
        function = weight * Reward(kind, argument)(value)  # type: ignore[arg-type]
        inside = function.xreplace({test: _below_top(test, n, top) for test in function.atoms(sp.Rel)})
        at_top = 0 if inside == function else (function - inside).xreplace({n: top}) * law.pmf(top)
        with suppress(Irregular):
            level, far = eventually(inside, n)
            if level <= _MOST_LISTED and (total := _mean_of_smooth(law, far, n)) is not None:
                gaps = {k: (inside - far).xreplace({n: k}) for k in map(sp.Integer, range(level))}
                return total + sp.Add(*(gap * law.pmf(k) for k, gap in gaps.items() if gap != 0)) + at_top
        return None


def _below_top(test: sp.Rel, n: sp.Symbol, top: sp.Expr) -> sp.Basic:
    """Its truth value, if that is the same at every level below a finite top."""
    distance = sp.Dummy(integer=True, nonnegative=True)
    settled = test if top == sp.oo else test.xreplace({n: top - 1 - distance})
    return settled if settled in (sp.true, sp.false) else test


def _mean_of_smooth(law: Distribution, function: sp.Expr, n: sp.Symbol) -> sp.Expr | None:
    """Of a polynomial, of a multiple of a power, or of a product under a product form."""
    if function.is_polynomial(n):
        terms = sp.Poly(function, n).terms()
        if any(law.has_moment(k) != sp.true for (k,), _ in terms if k):
            return None
        return sp.Add(*(factor * (law.moment(k) if k else 1) for (k,), factor in terms))
    ratio = sp.powsimp(function.xreplace({n: n + 1}) / function)
    if ratio.has(n):
        return law.mean_of(function, n) if isinstance(law, ProductForm) else None
    is_bounded = law.support()[1] != sp.oo or (1 - abs(ratio)).is_nonnegative
    return function.xreplace({n: sp.S.Zero}) * law.pgf(ratio) if is_bounded else None
