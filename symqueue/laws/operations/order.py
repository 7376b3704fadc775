"""The k-th least of independent draws of one law, and the greater of two values."""

from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import accumulate, pairwise

import sympy as sp

from symqueue.laws.bare.distribution import Atoms, Distribution, Periods, Stages, is_proper, joined, tail_of
from symqueue.laws.bare.finite import Constant, Sampled
from symqueue.laws.bare.stages import chain_of_stages, in_parallel
from symqueue.laws.bare.tails import Tail, added, power_tail
from symqueue.laws.operations.affine import Affine
from symqueue.laws.operations.by_tail import MOST_STAGES, ByTail, Extreme, OfOne, exponential_rate, in_order
from symqueue.laws.operations.excess import excess
from symqueue.laws.operations.lattice import span_of
from symqueue.symbolic.algebra.power_series import moment_from
from symqueue.symbolic.algebra.signs import all_of, below
from symqueue.symbolic.calculus.closed_forms import open_integral, product_over, summation
from symqueue.symbolic.laplace.forward import Laplace
from symqueue.symbolic.nodes.crossing import Crossing, solved
from symqueue.symbolic.nodes.node import Node

_MOST_MULTIPLIED = 6  # empirical: the draws whose tails are multiplied out
_MOST_DIGITS = 2_000_000  # empirical: of all the exact masses together


def order_statistic(law: Distribution, k: sp.Expr, n: sp.Expr) -> Distribution:
    if n == 1 or isinstance(law, Constant):
        return law
    found = OrderStatistic(law, k, n)
    if isinstance(law, Sampled) and k.is_Integer and n.is_Integer and len(law.atoms()) * n**2 <= _MOST_DIGITS:
        values, masses = zip(*law.atoms(), strict=True)
        levels = map(found.exact_chance, accumulate(masses, initial=sp.S.Zero))
        return Sampled(zip(values, (after - before for before, after in pairwise(levels)), strict=True))
    return found


def maximum(first: Distribution, second: Distribution) -> Distribution:
    if (ordered := in_order(first, second)) is not None:
        return ordered[1]
    for law, other in ((first, second), (second, first)):
        if isinstance(other, Constant):
            return Floored(law, other)
    return Maximum(first, second)


@dataclass(frozen=True)
class OrderStatistic(OfOne, ByTail):
    """P(X_(k) <= x) is the chance that k or more of n draws are at most x."""

    k: sp.Expr
    n: sp.Expr

    @property
    def _above(self) -> sp.Expr:
        """So many draws must exceed x for it to do so."""
        return self.n - self.k + 1

    def _at_least(self, count: sp.Expr, chance: sp.Expr, other: sp.Expr) -> sp.Expr:
        """That so many of the n draws succeed, each with this chance. `other` is 1 less that."""
        n = self.n
        if count in (1, n):
            return chance**n if count == n else 1 - other**n
        if (
            (n - count).is_Integer and n - count < 3
        ) or self.is_discrete():  # its chance may be 1 in disguise
            return summation(lambda j: sp.binomial(n, j) * chance ** (n - j) * other**j, 0, n - count)
        return sp.betainc_regularized(count, n - count + 1, 0, chance)

    def exact_chance(self, level: sp.Expr) -> sp.Expr:
        below_it, total = level.q - level.p, 0
        for j in range(self.k, self.n + 1):
            total += int(sp.binomial(self.n, j)) * level.p**j * below_it ** (int(self.n) - j)
        return sp.Rational(total, level.q ** int(self.n))

    def _of_level(self, level: sp.Expr) -> sp.Expr:
        is_exact = level.is_Rational and self.n.is_Integer and self.k.is_Integer and self.n <= 1000
        return self.exact_chance(level) if is_exact else self._at_least(self.k, level, 1 - level)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.base.support()

    def total_mass(self) -> sp.Expr:
        return sp.S.One if is_proper(self.base) == sp.true else self._of_level(self.base.total_mass())

    def atoms(self) -> Atoms | None:
        atoms = self.base.atoms()
        return None if atoms is None else tuple((point, self.pmf(point)) for point, _ in atoms)

    def is_count(self) -> bool:
        return self.base.is_count()

    def is_discrete(self) -> bool:
        return self.base.is_discrete()

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._at_least(self.k, self.base.cdf_inside(x), self.base.sf_inside(x))

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._at_least(self._above, self.base.sf_inside(x), self.base.cdf_inside(x))

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        base, k, n = self.base, self.k, self.n
        others = base.cdf_inside(x) ** (k - 1) * base.sf_inside(x) ** (n - k)
        return k * sp.binomial(n, k) * others * base.pdf_inside(x)

    def span(self) -> sp.Expr | None:
        return span_of(self.base)

    @property
    def _is_long(self) -> bool:
        return not (self.n.is_Integer and self.n <= _MOST_MULTIPLIED)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        mass = self.base.pmf(x)
        return mass and self._of_level(self.base.cdf(x)) - self._of_level(self.base.cdf(x) - mass)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        """That of one draw, at the same quantile of the k-th least of uniform draws."""
        if self.k in (1, self.n):
            return self.base.quantile(p ** (1 / self.n) if self.k == self.n else 1 - (1 - p) ** (1 / self.n))
        if self.is_discrete():  # a level that is only a ball could not decide a tie
            return super().quantile(p)
        u = sp.Dummy("u", nonnegative=True)
        chance = sp.Piecewise((self._at_least(self.k, u, 1 - u), u < 1), (1, True))
        return self.base.quantile(Crossing(chance, u, p, 0, self.k / (self.n + 1)))

    def has_moment(self, n: int) -> sp.Basic:
        own = self.base.has_moment(n)
        if own == sp.true or self._above == 1 or is_proper(self.base) == sp.false:
            return own
        leading = self.tail().leading
        if leading is None or leading.rate != 0:
            return super().has_moment(n)
        return is_proper(self.base) & below(sp.S(n), -leading.power)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return self.base.has_mgf(r) if self._above == 1 else super().has_mgf(r)

    def tail(self) -> Tail:
        """C(n, m) P(X > x)**m, where m draws must exceed x."""
        tail, m = tail_of(self.base), self._above
        ways = sp.binomial(self.n, m)
        if m == 1 or tail.form is None:
            return tail.times(ways) if m == 1 else Tail(m * tail.rate, degenerate=tail.degenerate)
        if tail.leading is None:
            return replace(tail, rate=m * tail.rate, form=ways * tail.form**m, slower_than=())
        scale, power, rate, _ = tail.leading
        return replace(power_tail(ways * scale**m, m * power, m * rate), degenerate=tail.degenerate)

    def _by_beta_moments(self, order: int) -> sp.Expr | None:
        """It is Q(U) for a beta law U, so a quantile in powers of U or of 1 - U gives closed moments."""
        u = sp.Dummy("u", positive=True)
        tail = self.base.sf_inside(x := sp.Dummy("x", positive=True))
        if self.base.atoms() != () or tail.has(Node) or tail.count(x) != 1:
            return None
        for level, shape in ((u, self._above), (1 - u, self.k)):
            quantile = solved(tail, x, level, bases_positive=True)
            terms = sp.Add.make_args(sp.expand(quantile**order)) if quantile is not None else [sp.log(u)]
            powers = [sp.powsimp(term).as_coeff_exponent(u) for term in terms]
            if not any(factor.has(u) for factor, _ in powers):
                return sp.Add(*(c * _beta_moment(shape, self.n + 1, p) for c, p in powers))
        return None

    # Exponential draws end one by one, after independent times with the rates n r, (n - 1) r, ... (Renyi).

    @cached_property
    def _draws_rate(self) -> sp.Expr | None:
        return exponential_rate(self.base)

    def stages(self) -> Stages | None:
        if self._draws_rate is not None and self.k.is_Integer and self.k <= MOST_STAGES:
            rates = [(self.n - j) * self._draws_rate for j in range(self.k)]
            return chain_of_stages(rates, [sp.S(int(j == self.k - 1)) for j in range(self.k)])
        own = self.base.stages() if self.n.is_Integer and self.k in (1, self.n) else None
        if own is None or (len(own.initial) + 1) ** self.n > MOST_STAGES:
            return None
        return reduce(lambda a, b: in_parallel(a, b, needs_both=self.k > 1), [own] * self.n)

    def lst(self, s: sp.Expr) -> sp.Expr:
        if (rate := self._draws_rate) is None and self._is_long and not self.is_discrete():
            x = sp.Dummy("x", positive=True)
            return 1 - s * Laplace(self.sf(x), x, s, self.support()[1])
        if rate is None:
            return super().lst(s)
        return product_over(lambda j: j * rate / (s + j * rate), self._above, self.n, "j")

    def cumulant(self, n: int) -> sp.Expr:
        if (rate := self._draws_rate) is None:
            return super().cumulant(n)
        ends = [sp.harmonic(end, n) for end in (self.n, self._above - 1)]
        return sp.factorial(n - 1) * (ends[0] - ends[1]) / rate**n

    def moment(self, n: int) -> sp.Expr:
        if self._draws_rate is not None:
            return moment_from([self.cumulant(order) for order in range(1, n + 1)])
        if (steps := self.by_steps(n)) is not None:
            return steps
        if not self.is_discrete() and (known := self._by_beta_moments(n)) is not None:
            return known
        if self.is_discrete() or not self._is_long:
            return super().moment(n)
        low, high = self.support()
        return low**n + n * open_integral(lambda x: x ** (n - 1) * self.sf_inside(x), low, high, "x")


def _beta_moment(shape: sp.Expr, total: sp.Expr, power: sp.Expr) -> sp.Expr:
    if power.is_Integer:
        return sp.rf(shape, power) / sp.rf(total, power)
    other = total - shape
    if other.is_Integer and other <= _MOST_MULTIPLIED:
        return sp.rf(shape, other) / sp.rf(shape + power, other)
    return other * sp.binomial(total - 1, other) * sp.beta(shape + power, other, evaluate=False)


class Floored(Affine):
    """max(X, c) for a constant c."""

    def __init__(self, law: Distribution, floor: Constant) -> None:
        self.law, self.floor = law, floor
        super().__init__(excess(law, floor.value), sp.S.One, floor.value)

    def peaks(self) -> Periods | None:
        return joined(self.law.peaks(), self.floor.peaks())


class Maximum(Extreme):
    """P(max(X, Y) <= x) = P(X <= x) P(Y <= x)."""

    is_greater = True

    def total_mass(self) -> sp.Expr:
        return self.first.total_mass() * self.second.total_mass()

    def typical_size(self) -> sp.Expr:
        return self.first.typical_size() + self.second.typical_size()

    def has_moment(self, n: int) -> sp.Basic:
        return all_of([self.first.has_moment(n), self.second.has_moment(n)])

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return all_of([self.first.has_mgf(r), self.second.has_mgf(r)])

    def tail(self) -> Tail:
        tails = [tail_of(law) for law in (self.first, self.second) if law.support()[1] == sp.oo]
        return added(tails, self.positive_factors())

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.cdf(x) * self.second.cdf(x)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        first, second = self.first.sf(x), self.second.sf(x)
        return first + second - first * second

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.first.pdf(x) * self.second.cdf(x) + self.first.cdf(x) * self.second.pdf(x)

    def pmf_inside(self, x: sp.Expr) -> sp.Expr:
        """P(X = x) P(Y <= x) + P(X < x) P(Y = x)."""
        first, second = self.first.pmf(x), self.second.pmf(x)
        alone = first * self.second.cdf(x) if first != 0 else sp.S.Zero
        return alone + (second * (self.first.cdf(x) - first) if second != 0 else 0)
