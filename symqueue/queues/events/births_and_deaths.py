"""A chain of births and deaths: its weights have a product form, and their ratios decide the long run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.bare.rewards import Reward
from symqueue.laws.operations.of_chains import ChainLevel, ChainPassage
from symqueue.queues.events.linear import LinearLevel
from symqueue.queues.events.product_form import ProductForm
from symqueue.queues.events.rates import Rate, UnknownRate, X
from symqueue.symbolic.algebra.signs import all_of, at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import product_over, summation
from symqueue.symbolic.calculus.hypergeometric import Terms, linear_factors
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.descriptions import LEVEL, LevelChain
from symqueue.symbolic.markov.measures import ChainFormulas

_MOST_LISTED = 24  # empirical: levels whose weights are written out before those that follow one rule
_UNSTABLE = "there is no stationary law, because births outweigh deaths for ever; ask at a finite time t"
_GIVE_CAPACITY = "give it a capacity"


@dataclass(frozen=True)
class _Level(ChainLevel):
    """The level of an endless chain, whose moments exist only under `with_moment(order)`.

    It never falls below `bottom`. No cut could show that, since some mass always passes it.
    """

    with_moment: Callable[[int], sp.Basic] = lambda order: sp.true
    bottom: sp.Expr = sp.S.Zero

    def mean_of(self, reward: Reward) -> sp.Expr:
        if reward.kind in ("equal", "above") and below(reward.value, self.bottom) == sp.true:
            return sp.Integer(reward.kind == "above")
        return super().mean_of(reward)

    def has_moment(self, n: int) -> sp.Basic:
        return self.with_moment(n)

    def total_mass(self) -> sp.Expr:
        self.with_moment(0)  # it refuses if the chain may explode
        return sp.S.One


def _simplified(ratio: sp.Expr) -> sp.Expr:
    """With the powers of n that two rates share cancelled."""
    return (
        sp.powsimp(sp.expand_power_exp(ratio))
        if any(p.exp.has(X) for p in ratio.atoms(sp.Pow, sp.exp))
        else ratio
    )


def _sums(ratio: sp.Expr, power: int = 0) -> sp.Basic:
    """The condition that n**power t_n has a finite sum, where t_(n + 1) / t_n is `ratio` at X = n."""
    if (terms := Terms.of_ratio(ratio, X)) is not None:
        return terms.converges(sp.Integer(power))
    far = limit(ratio, X, sp.oo)
    if far is None or far == 1:
        raise AccuracyError(f"cannot tell whether births or deaths prevail in the long run; {_GIVE_CAPACITY}")
    return sp.false if far == sp.oo else below(far, sp.S.One)


class BirthsAndDeaths:
    """On 0, 1, ..., `capacity`, from the level `initial`. `check` gets the conditions on its symbols.

    `top` is the highest level that it can reach. If it `is_assumed` to be stable, its passages have moments.
    """

    def __init__(
        self, birth: Any, death: Any, capacity: sp.Expr, initial: sp.Expr, check: Checks, is_assumed: bool
    ) -> None:
        self.birth, self.death = Rate(birth, "birth"), Rate(death, "death")
        self.capacity, self.initial, self.is_assumed = capacity, initial, is_assumed
        self.top = self._highest(check)
        check.require(at_least(self.top, initial), "initial must be at most {}, got {}", self.top, initial)
        self._check_rates(check)

    def _highest(self, check: Checks) -> sp.Expr:
        """The capacity, or the level at which births cease, as they do with N sources at lambda (N - n)."""
        factors = linear_factors(self.birth.eventual, X)
        if self.capacity == sp.oo and factors and sign_of(factors[0]) == -1:
            sources = [-a for a, power in factors[1].items() if power > 0 and sign_of(a) != 1]
            if len(sources) == 1 and sources[0].free_symbols:
                return check.whole(sources[0], "the level at which births cease", symbolic=True)
        with suppress(UnknownRate):
            for level in self.birth.zeros(self.initial, self.capacity - 1):
                if level.free_symbols or at_least(level, self.initial) == sp.true:
                    return sp.Min(sp.Max(level, self.initial), self.capacity)
        return self.capacity

    def _check_rates(self, check: Checks) -> None:
        """As far as they are known. The engine checks any other level that it uses."""
        for rate, zeros in ((self.birth, "_birth_zeros"), (self.death, "_death_zeros")):
            with suppress(UnknownRate):
                getattr(self, zeros)
            factors = linear_factors(rate.eventual, X) if self.top == sp.oo else None
            if factors and sign_of(factors[0]) == -1:
                raise ParameterError(
                    f"{rate.name} must not be negative, but {brief(rate.function)} is for large n"
                )
            check.open += rate.checks.open

    @cached_property
    def _birth_zeros(self) -> list[sp.Expr]:
        """The levels below the top from which the chain never rises."""
        return list(self.birth.zeros(sp.S.Zero, self.top - 1))

    @cached_property
    def _death_zeros(self) -> list[sp.Expr]:
        return list(self.death.zeros(sp.S.One, self.top))

    @cached_property
    def _bottom(self) -> sp.Expr:
        """A level below which the chain is known never to fall."""
        with suppress(UnknownRate):
            levels = self.death.zeros(sp.S.One, self.initial) if self.initial.is_Integer else ()
            return max((level for level in levels if level.is_Integer), default=sp.S.Zero)
        return sp.S.Zero

    # The long run.

    @cached_property
    def _settled(self) -> sp.Expr:
        return sp.Max(self.birth.settled, self.death.settled - 1, 0)

    def _ratio(self, level: sp.Expr, lag: int) -> sp.Expr:
        """birth(n) / death(n + lag) at n = level + X, by the eventual formulas."""
        birth, death = self.birth.eventual, self.death.eventual
        return _simplified(birth.subs(X, level + X) / death.subs(X, level + X + lag))

    @cached_property
    def _terms(self) -> Terms | None:
        """The stationary weights from the level `_settled` on."""
        return None if self.death.eventual == 0 else Terms.of_ratio(self._ratio(self._settled, 1), X)

    @cached_property
    def _returns(self) -> sp.Basic:
        """Whether it surely comes down from far up: the sum of prod death(n) / birth(n) must diverge."""
        if self.top != sp.oo or self.death.eventual == 0:
            return sp.S(self.top != sp.oo)
        _ = self._birth_zeros, self._death_zeros  # the ratios need rates that are known not to be 0
        ratio = self._ratio(self._settled + 1, 0)
        if Terms.of_ratio(ratio, X) is None:
            return _sums(ratio)
        return sp.Not(_sums(1 / ratio))

    def _is_drawn_down(self, power: int = 0) -> sp.Basic:
        """Whether it returns, and its stationary weights times n**power have a finite sum."""
        if self.top != sp.oo or self._returns == sp.false:
            return self._returns
        sums = _sums(self._ratio(self._settled, 1), power)
        # With rates that are rational in n, both ratios have one limit, and below 1 it settles both.
        is_implied = self._terms is not None and sums == below(self._terms.z, sp.S.One)
        return sums if is_implied else all_of([sums, self._returns])

    @property
    def _trap(self) -> sp.Expr | None:
        """A level below the start that the chain cannot pass again, if nothing keeps it from falling."""
        traps = [n for n in self._birth_zeros if self._is_below(n, self.initial)]
        return (
            traps[-1] if traps and not any(self._is_below(traps[-1], n) for n in self._death_zeros) else None
        )

    def _is_below(self, level: sp.Expr, other: sp.Expr) -> bool:
        holds = below(level, other)
        if holds not in (sp.true, sp.false):
            raise AccuracyError(
                f"a rate is 0 at some level, so the answer depends on whether {holds}; put in numbers"
            )
        return bool(holds)

    def stability(self) -> Requirement:
        is_caught = self.top == sp.oo and self._trap is not None
        return Requirement(
            self._returns if is_caught else self._is_drawn_down(), _UNSTABLE, is_stability=True
        )

    def _formulas(self, top: sp.Expr, start: sp.Expr, target: sp.Expr = sp.oo) -> ChainFormulas:
        rates = self.birth, self.death
        is_constant = all(rate.is_smooth and not rate.eventual.has(X) for rate in rates)
        repeats = is_constant and top == sp.oo and not self._has_zeros
        level = sp.Max(self._settled + 1, 1 if target == sp.oo else target + 2) if repeats else sp.oo
        last_kink = sp.Max(*(rate.last_kink for rate in rates)) if top == sp.oo else sp.S.Zero
        birth, death = self.birth.expr, self.death.expr
        return ChainFormulas(LevelChain(birth, death, top, start, target, level, last_kink))

    @property
    def _has_zeros(self) -> bool:
        """Whether some move below the top may never happen."""
        try:
            return bool(self._birth_zeros or self._death_zeros)
        except UnknownRate:
            return True

    @cached_property
    def _limit(self) -> Distribution:
        top, terms, settled = self.top, self._terms, self._settled
        if top == sp.oo and self._trap is not None:
            return ChainLevel(self._formulas(self._trap, self._trap), sp.oo, self._trap)
        is_regular = (
            terms is not None and not self._has_zeros and settled.is_Integer and settled <= _MOST_LISTED
        )
        if is_regular and terms and top == sp.oo:
            is_regular = all(sign_of(a) not in (0, -1) for a in terms.upper + terms.lower)
        if is_regular and terms and not top.is_Integer and (top == sp.oo or settled == 0):
            weights = [sp.S.One]
            for n in range(settled):
                weights.append(weights[-1] * self.birth(n) / self.death(n + 1))
            return ProductForm(tuple(weights), terms, top)
        formulas = self._formulas(top, self.initial if self._has_zeros else sp.S.Zero)
        if top != sp.oo:
            return ChainLevel(formulas, sp.oo, top)
        return _Level(formulas, sp.oo, top, with_moment=self._has_stationary_moment)

    def _has_stationary_moment(self, order: int) -> sp.Basic:
        condition = self._is_drawn_down(order)
        return sp.true if condition == self._is_drawn_down() else condition

    def _has_transient_moment(self, order: int) -> sp.Basic:
        """Births no faster than linear keep it below a Yule process. Faster ones need faster deaths.

        The order 0 asks only that the chain does not explode.
        """
        if self.birth.grows_at_most_linearly():
            return sp.true
        ratio = None if self.death.eventual == 0 else limit(self._ratio(sp.S.Zero, 0), X, sp.oo)
        if (ratio is not None and sign_of(1 - ratio) == 1) or (order == 0 and self._returns == sp.true):
            return sp.true
        raise AccuracyError(
            "births grow faster than the level, so the chain may explode and its moments may be infinite; "
            f"ask for pmf or cdf, or {_GIVE_CAPACITY}"
        )

    def state(self, time: sp.Expr) -> Distribution:
        """At `oo` it is the limit from this start."""
        if time == sp.oo:
            return self._limit
        law = ChainLevel(self._formulas(self.top, self.initial), time, self.top)
        if self.top != sp.oo:
            return law
        rates = self.birth.expr, sp.cancel(self.death.expr / LEVEL)
        if self.initial == 0 and not sp.Tuple(*rates).has(LEVEL) and sign_of(rates[1]) == 1:  # M/M/inf
            return PoissonCount(rates[0] * (1 - sp.exp(-rates[1] * time)) / rates[1])
        law = _Level(law.formulas, time, sp.oo, with_moment=self._has_transient_moment, bottom=self._bottom)
        return LinearLevel.of(self.birth, self.death, self.initial, law) or law

    # First passage.

    def passage(self, level: sp.Expr, check: Checks) -> Distribution:
        check.require(
            at_least(self.capacity, level), "target must be at most {}, got {}", self.capacity, level
        )
        side = sign_of(level - self.initial)
        if side is None and self.initial != 0 and level != 0:
            raise ParameterError(f"cannot tell whether target = {level} lies above initial = {self.initial}")
        is_rise = side == 1 or self.initial == 0
        if side is None:
            check.require(sp.Ne(level, self.initial), "target must differ from initial, got {}", level)
        return NOTHING if side == 0 else self._rise(level) if is_rise else self._fall(level)

    def _absorbed(self, top: sp.Expr, target: sp.Expr) -> sp.Expr:
        """The chance of reaching the target, in a finite chain that may be trapped elsewhere."""
        birth, death = (
            sp.Piecewise((0, sp.Eq(LEVEL, target)), (rate.expr, True)) for rate in (self.birth, self.death)
        )
        return ChainFormulas(LevelChain(birth, death, top, self.initial, sp.oo, sp.oo)).mean(
            "equal", target, sp.oo
        )

    def _passage(self, top: sp.Expr, target: sp.Expr, mass: sp.Expr, has_moments: sp.Basic) -> ChainPassage:
        scale = 1 / ((self.birth(self.initial) + self.death(sp.Max(self.initial, 1))) or sp.S.One)
        return ChainPassage(self._formulas(top, self.initial, target), scale, sp.S.Zero, mass, has_moments)

    def _rise(self, target: sp.Expr) -> Distribution:
        """It surely arrives, unless births are 0 at a level that it can come to first."""
        top = sp.Min(target, self.top)
        stops = [
            *self.birth.zeros(sp.S.Zero, top - 1),
            *([] if self.top in (sp.oo, self.capacity) else [self.top]),
        ]
        floors = list(self.death.zeros(sp.S.One, self.initial)) if stops and self.initial != 0 else []
        is_sure = all_of(
            sp.Or(at_least(n, target), *(below(n, floor) & at_least(self.initial, floor) for floor in floors))
            for n in stops
        )
        return self._passage(
            top, target, when(is_sure, lambda: 1, lambda: self._absorbed(top, target)), is_sure
        )

    def _fall(self, target: sp.Expr) -> Distribution:
        for n in self.death.zeros(target + 1, self.top):
            if self._is_below(target, n) and not self._is_below(self.top, n):
                top = sp.Max(n, self.initial)
                return self._passage(top, target, self._absorbed(top, target), sp.false)
        mass = when(self._returns, lambda: 1, lambda: self._chance_to_fall(target))
        has_moments = sp.true if self.is_assumed and self._trap is None else self._is_drawn_down()
        if self.top == sp.oo and has_moments != sp.false and not self._returns_quickly():
            raise AccuracyError(
                f"the chain may return with a heavy tail, which is not offered; {_GIVE_CAPACITY}"
            )
        return self._passage(self.top, target, mass, has_moments)

    def _returns_quickly(self) -> bool:
        """Whether a finite mean implies every moment: the weights fall geometrically, the rates do not."""
        if self._terms is not None:
            return self._terms.z != 1 or len(self._terms.upper) < len(self._terms.lower)
        slowing = limit(_simplified(self.death.eventual / self.death.eventual.subs(X, X + 1)), X, sp.oo)
        return slowing is not None and at_least(sp.S.One, slowing) == sp.true

    def _chance_to_fall(self, target: sp.Expr) -> sp.Expr:
        """The gambler's ruin: the share from the start on of the sum over n of prod death/birth.

        From a level without births it falls surely, so the highest below the start takes the target's place.
        """
        stops = [
            n for n in self._birth_zeros if self._is_below(target, n) and self._is_below(n, self.initial)
        ]
        low = stops[-1] if stops else target
        terms, gap = Terms.of_ratio(1 / self._ratio(low + 1, 0), X), self.initial - low
        if terms is not None and at_least(low + 1, sp.Max(self.birth.settled, self.death.settled)) == sp.true:
            return tidy(terms.term(gap) * terms.shifted(gap).total() / terms.total())
        formulas = self._formulas(self.top, self.initial, low)
        if formulas.description.repeats_from != sp.oo:  # type: ignore[union-attr]
            return formulas.transform(sp.S.Zero)

        def weight(n: sp.Expr) -> sp.Expr:
            return product_over(lambda k: self.death(k) / self.birth(k), low + 1, n)

        return summation(weight, self.initial, sp.oo, "n") / summation(weight, low, sp.oo, "n")
