"""A user's own birth-and-death chain."""

from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import NOTHING
from symqueue.laws.law import Law
from symqueue.laws.operations.of_chains import ChainLevel, ChainPassage
from symqueue.queues.chains.generator import state_measures
from symqueue.queues.chains.product_form import ProductForm
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.algebra.signs import at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.hypergeometric import Terms, linear_factors
from symqueue.symbolic.calculus.limits import limit
from symqueue.symbolic.calculus.pieces import pieces
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement
from symqueue.symbolic.markov.descriptions import LEVEL, LevelChain
from symqueue.symbolic.markov.measures import ChainFormulas
from symqueue.symbolic.models.summary import Measures

_MOST_CHECKED = 128  # levels whose rates are checked at once; the engine checks any other that it uses
_MOST_LISTED = 24  # empirical: levels whose weights are written out before those that follow one rule
_X = sp.Dummy("x", positive=True)  # the level, where it need not be whole
_UNSTABLE = "there is no stationary law, because births outweigh deaths for ever; ask at a finite time t"


class _Rate:
    """A rate as a function of the level. From the level `settled` on, it is the one formula `eventual`."""

    def __init__(self, given: Any, name: str) -> None:
        self.function = parameters.function_of(LEVEL, given, name)
        self.expr = self.function(LEVEL)
        # A count such as c in Min(n, c) must be known to be positive before its kink can be placed.
        counts = {
            x: sp.Dummy(positive=True, integer=True) for x in self.function.free_symbols if x.is_integer
        }
        found = pieces(self.expr.xreplace({LEVEL: _X, **counts}), _X, sp.S.Zero, sp.oo) or []
        self.pieces = sp.Tuple(*found).xreplace({dummy: x for x, dummy in counts.items()})
        low, _, self.eventual = self.pieces[-1] if self.pieces else (sp.S.Zero, sp.oo, self.function(_X))
        self.settled = sp.ceiling(low)
        if sign_of(self(self.settled) - self.eventual.subs(_X, self.settled)) != 0:
            self.settled += 1  # the level on the border belongs to the piece before

    def __call__(self, n: sp.Expr) -> sp.Expr:
        return self.expr.xreplace({LEVEL: sp.S(n)})

    @cached_property
    def zeros(self) -> list[sp.Expr]:
        """The whole levels, in order, at which a piece begins or crosses 0 and the rate is 0."""
        candidates = set()
        for low, _, piece in self.pieces or [(sp.S.Zero, sp.oo, self.eventual)]:
            candidates |= {sp.floor(low), sp.floor(low) + 1}
            for factor in sp.Mul.make_args(sp.factor(piece) if piece.is_rational_function(_X) else piece):
                found = linear_factors(factor.as_base_exp()[0], _X)
                candidates |= {-a for a in found[1]} if found else set()
        return sorted(n for n in candidates if n.is_Integer and n >= 0 and self(n) == 0)


class BirthDeath(QueueModel):
    """A chain on 0, 1, ..., `capacity` that rises from n at the rate `birth(n)` and falls at `death(n)`.

    Each rate is a number or a function of a SymPy symbol. `death(0)` and `birth(capacity)` are ignored. The
    stationary probability of n is proportional to the product over k < n of birth(k) / death(k + 1).

    >>> import symqueue as sq
    >>> lam, mu = sq.symbols("lambda mu")
    >>> discouraged = sq.BirthDeath(lambda n: lam / (n + 1), mu)
    >>> discouraged.state().pmf(0), discouraged.state().var()
    (exp(-lambda/mu), lambda/mu)
    """

    def __init__(
        self, birth: Any, death: Any, capacity: Any = sp.oo, initial: Any = 0, stable: bool = False
    ) -> None:
        check = Checks()
        self._birth, self._death = _Rate(birth, "birth"), _Rate(death, "death")
        self.birth, self.death = self._birth.function, self._death.function
        self.capacity, self.initial = (
            exact(capacity, "capacity"),
            check.whole(initial, "initial", symbolic=True),
        )
        if self.capacity != sp.oo:
            check.whole(self.capacity, "capacity", symbolic=True)
        self._top = self._highest(check)
        check.require(
            at_least(self._top, self.initial), "initial must be at most {}, got {}", self._top, self.initial
        )
        self._check_rates(check)
        given = {"capacity": (self.capacity, sp.oo), "initial": (self.initial, 0)}
        options = {name: value for name, (value, default) in given.items() if value != default}
        super().__init__(check, stable, self.birth, self.death, **options)

    def _highest(self, check: Checks) -> sp.Expr:
        """The capacity, or the level at which births cease, as they do with N sources at lambda (N - n)."""
        ceased = [n for n in self._birth.zeros if at_least(n, self.initial) == sp.true]
        if ceased:
            return sp.Min(ceased[0], self.capacity)
        factors = linear_factors(self._birth.eventual, _X)
        if self.capacity == sp.oo and factors and sign_of(factors[0]) == -1:
            sources = [-a for a, power in factors[1].items() if power > 0 and sign_of(a) != 1]
            if len(sources) == 1 and sources[0].free_symbols:
                return check.whole(sources[0], "the level at which births cease", symbolic=True)
        return self.capacity

    def _check_rates(self, check: Checks) -> None:
        top = self._top
        count = min(top, _MOST_CHECKED) if top.is_Integer else 8 if top == sp.oo else 1
        for n in dict.fromkeys([*map(sp.Integer, range(count)), *([] if top in (0, sp.oo) else [top - 1])]):
            for name, rate, level in (("birth", self._birth, n), ("death", self._death, n + 1)):
                if rate(level).has(sp.nan, sp.zoo):
                    raise ParameterError(f"{name} is undefined at n = {level}")
                check.nonnegative(rate(level), f"{name}({level})")
        for name, rate in (("birth", self._birth), ("death", self._death)):
            factors = linear_factors(rate.eventual, _X) if top == sp.oo else None
            if factors and sign_of(factors[0]) == -1:
                raise ParameterError(
                    f"{name} must not be negative, but {brief(rate.function)} is for large n"
                )

    # The long run.

    @cached_property
    def _settled(self) -> sp.Expr:
        return sp.Max(self._birth.settled, self._death.settled - 1, 0)

    @cached_property
    def _ratio(self) -> sp.Expr:
        """birth(n) / death(n + 1) at the level `_settled` + x."""
        level = self._settled + _X
        return self._birth.eventual.subs(_X, level) / self._death.eventual.subs(_X, level + 1)

    @cached_property
    def _terms(self) -> Terms | None:
        return None if self._death.eventual == 0 else Terms.of_ratio(self._ratio, _X)

    def _is_drawn_down(self, or_returns: bool = False) -> sp.Basic:
        """Whether the weights have a finite sum, or with `or_returns`, whether the chain surely returns."""
        if self._top != sp.oo or self._death.eventual == 0:
            return sp.S(self._top != sp.oo)
        if self._terms is not None and or_returns:
            terms = self._terms
            return sp.Not(Terms(1 / terms.z, terms.lower, terms.upper).converges())
        if self._terms is not None:
            return self._terms.converges()
        ratio = limit(self._ratio, _X, sp.oo)
        if ratio is None or ratio == 1:
            raise AccuracyError("cannot tell whether the chain has a stationary law; give it a capacity")
        return sp.false if ratio == sp.oo else below(ratio, sp.S.One)

    @property
    def _trap(self) -> sp.Expr | None:
        """A level below the start that the chain cannot pass again, if nothing keeps it from falling."""
        traps = [n for n in self._birth.zeros if below(n, self.initial) == sp.true]
        return traps[-1] if traps and not any(n > traps[-1] for n in self._death.zeros) else None

    def _stability(self) -> Requirement:
        return Requirement(
            self._is_drawn_down(or_returns=self._trap is not None), _UNSTABLE, is_stability=True
        )

    def _formulas(self, top: sp.Expr, start: sp.Expr, target: sp.Expr = sp.oo) -> ChainFormulas:
        is_constant = not sp.Tuple(self._birth.eventual, self._death.eventual).has(_X)
        repeats = (
            is_constant and top == sp.oo and self._birth.pieces and self._death.pieces and not self._has_zeros
        )
        level = sp.Max(self._settled + 1, 1 if target == sp.oo else target + 2) if repeats else sp.oo
        return ChainFormulas(LevelChain(self._birth.expr, self._death.expr, top, start, target, level))

    @property
    def _has_zeros(self) -> bool:
        """Whether some move below the top never happens."""
        stuck = [*self._birth.zeros, *(n - 1 for n in self._death.zeros if n > 0)]
        return any(below(n, self._top) != sp.false for n in stuck)

    def _limit(self) -> Distribution:
        top, terms, settled = self._top, self._terms, self._settled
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
                weights.append(weights[-1] * self._birth(n) / self._death(n + 1))
            return ProductForm(tuple(weights), terms, top)
        return ChainLevel(self._formulas(top, self.initial if self._has_zeros else sp.S.Zero), sp.oo, top)

    def state(self, t: Any = sp.oo) -> Law:
        """The law of the state at time t. At `oo` it is the limit from this start."""
        time, check = self._checks_at(t)
        if time == sp.oo:
            return self._law(self._limit(), check, "state", time)
        return self._law(
            ChainLevel(self._formulas(self._top, self.initial), time, self._top), check, "state", time
        )

    # First passage.

    def first_passage(self, target: Any) -> Law:
        """The time until the state is first `target`: 0 from a start there, defective if it may never be.

        >>> import symqueue as sq
        >>> sq.BirthDeath(1, lambda n: n).first_passage(3).mean()
        8
        """
        check = Checks()
        level = check.whole(target, "target", symbolic=True)
        check.require(
            at_least(self.capacity, level), "target must be at most {}, got {}", self.capacity, level
        )
        side = sign_of(level - self.initial)
        if side is None and self.initial != 0 and level != 0:
            raise ParameterError(f"cannot tell whether target = {level} lies above initial = {self.initial}")
        is_rise = side == 1 or self.initial == 0
        if side is None:
            check.require(sp.Ne(level, self.initial), "target must differ from initial, got {}", level)
        law = NOTHING if side == 0 else self._rise(level) if is_rise else self._fall(level)
        return self._law(law, check, "first_passage", level)

    def _absorbed(self, top: sp.Expr, target: sp.Expr) -> sp.Expr:
        """The chance of reaching the target, in a finite chain that may be trapped elsewhere."""
        birth, death = (
            sp.Piecewise((0, sp.Eq(LEVEL, target)), (rate.expr, True)) for rate in (self._birth, self._death)
        )
        return ChainFormulas(LevelChain(birth, death, top, self.initial, sp.oo, sp.oo)).mean(
            "equal", target, sp.oo
        )

    def _passage(self, top: sp.Expr, target: sp.Expr, mass: sp.Expr, has_moments: sp.Basic) -> ChainPassage:
        scale = 1 / ((self._birth(self.initial) + self._death(sp.Max(self.initial, 1))) or sp.S.One)
        return ChainPassage(self._formulas(top, self.initial, target), scale, sp.S.Zero, mass, has_moments)

    def _rise(self, target: sp.Expr) -> Distribution:
        floor = max((n for n in self._death.zeros if at_least(self.initial, n) == sp.true), default=0)
        traps = [n for n in self._birth.zeros if n >= floor and below(n, target) != sp.false]
        top = sp.Min(target, self._top)
        mass = self._absorbed(top, target) if traps else sp.S.One
        return self._passage(top, target, mass, sp.S(not traps))

    def _fall(self, target: sp.Expr) -> Distribution:
        traps = [
            n
            for n in self._death.zeros
            if below(target, n) != sp.false and at_least(self._top, n) != sp.false
        ]
        if traps:
            top = sp.Max(traps[0], self.initial)
            return self._passage(top, target, self._absorbed(top, target), sp.false)
        mass = when(self._is_drawn_down(or_returns=True), lambda: 1, lambda: self._chance_to_fall(target))
        has_moments = sp.true if self.stable and self._trap is None else self._is_drawn_down()
        if (
            self._terms is not None
            and self._top == sp.oo
            and self._terms.z == 1
            and self._terms.converges() == sp.true
        ):
            is_light = len(self._terms.upper) < len(self._terms.lower)
            if not is_light:
                raise AccuracyError(
                    "the chain returns with a power tail, which is not offered; give it a capacity"
                )
        return self._passage(self._top, target, mass, has_moments)

    def _chance_to_fall(self, target: sp.Expr) -> sp.Expr:
        """The gambler's ruin: the share from the start on of the sum over n of prod death/birth."""
        level = target + 1 + _X
        terms = Terms.of_ratio(
            self._death.eventual.subs(_X, level) / self._birth.eventual.subs(_X, level), _X
        )
        if terms is None or at_least(target + 1, sp.Max(self._birth.settled, self._death.settled)) != sp.true:
            return self._formulas(self._top, self.initial, target).transform(sp.S.Zero)
        gap = self.initial - target
        return tidy(terms.term(gap) * terms.shifted(gap).total() / terms.total())

    def _measures(self) -> Measures:
        return state_measures(self)
