"""GI/G/1 for any two laws, and GI/D/c.

The wait is the maximum of the walk X_k whose steps are a service less a gap (Lindley, 1952). With constant
service, c servers take the customers in turn, so each sees gaps that are sums of c.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp
from sympy.core.symbol import Str

from symqueue.errors import ParameterError
from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.distribution import Distribution, Periods, joined, tail_of
from symqueue.laws.bare.finite import NOTHING, Constant, Sampled
from symqueue.laws.bare.mean_only import MeanOnly
from symqueue.laws.bare.rewards import Reward, RewardedCount
from symqueue.laws.bare.tails import Tail, unknown_tail
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.lattice import as_steps
from symqueue.queues.stationary import StationarySolution
from symqueue.symbolic.algebra.power_series import cumulant_from, moment_from
from symqueue.symbolic.algebra.signs import at_least, sign_of
from symqueue.symbolic.markov.spitzer import SpitzerSum
from symqueue.symbolic.markov.walks import WalkMean
from symqueue.symbolic.nodes.measure import FunctionOf
from symqueue.symbolic.nodes.samples import Samples

_MOST_STEPS = 10**6  # of the lattice, in one time
_ELSE = "two Empirical laws of rounded times have a whole wait, and approximate_wait has a mean"


def _on_lattice(law: Distribution) -> tuple[sp.Rational, Samples | FunctionOf] | None:
    """Its span, and its values or its generating function."""
    atoms = law.atoms() if law.is_discrete() else None
    if atoms and all(x.is_Rational for pair in atoms for x in pair):
        samples = Sampled(atoms).samples
        return samples.span(), samples
    steps = as_steps(law)
    return steps if steps and steps[0].is_Rational and not steps[1].free_symbols else None


class TwoLaws(StationarySolution):
    name = "GI/G/1 with no stages"

    @property
    def gaps(self) -> Distribution:
        assert self.system.arrivals.gaps is not None
        return self.system.arrivals.gaps

    @cached_property
    def _lattice(self) -> tuple | None:
        """The body of a `WalkMean`, if both laws lie on a rational lattice and have numbers for masses."""
        laws = [_on_lattice(law) for law in (self.gaps, self.system.service)]
        if laws[0] is None or laws[1] is None or not self.system.servers.is_Integer:
            return None
        span = sp.gcd(laws[0][0], laws[1][0])

        def in_steps(own: sp.Rational, law: Samples | FunctionOf) -> sp.Basic:
            if isinstance(law, FunctionOf):
                return FunctionOf(law(law.variable ** (own / span)), law.variable)
            if law.pairs[-1][0] * self.system.servers > _MOST_STEPS * span:
                raise ParameterError(
                    "the two laws lie on no lattice that is coarse enough; round the times to fewer places"
                )
            return law

        return in_steps(*laws[0]), in_steps(*laws[1]), span, self.system.servers

    @property
    def _never_waits(self) -> bool:
        """If both times are constant, that is the condition for stability."""
        gaps, service = self.gaps.support(), self.system.service.support()
        is_constant = gaps[0] == gaps[1] and service[0] == service[1]
        return is_constant or at_least(self.system.servers * gaps[0], service[1]) == sp.true

    def delay(self) -> Distribution:
        if self._never_waits:
            return NOTHING
        if self._lattice is not None:
            return affine(_OnLattice((*self._lattice, 0), sp.S.Zero), self._lattice[2])
        gaps, service = compound(Constant(self.system.servers), self.gaps), self.system.service
        if gaps.is_discrete() and service.is_discrete():
            raise ParameterError(
                f"two discrete laws must lie on a rational lattice, with numbers for masses; {_ELSE}"
            )
        if self.gaps.atoms() != () and service.atoms() != ():
            raise ParameterError(f"if both laws have atoms, neither may have a density; {_ELSE}")
        return Walk(gaps, service)

    def stay(self) -> Distribution:
        if self._never_waits or self._lattice is None:
            return super().stay()
        span = self._lattice[2]
        return affine(_OnLattice((*self._lattice, 1), self.system.service.support()[0] / span), span)

    def _by_little(self, what: str, time: Distribution) -> Distribution:
        rate = self.system.arrivals.rate
        advice = "its whole law needs stages in the arrivals or in the service"
        return MeanOnly(
            f"the {what} in {self.name}", lambda: rate * time.moment(1), advice, time.has_moment(1)
        )

    def in_system(self) -> Distribution:
        return self._by_little("number present", self.stay())

    def in_line(self) -> Distribution:
        return NOTHING if self._never_waits else self._by_little("number waiting", self.delay())

    def seen(self) -> Distribution:
        raise ParameterError(
            f"the number that an arrival finds in {self.name} is not offered; ask for the wait"
        )

    def _busy_mean(self) -> sp.Expr:
        if self.system.servers != 1 or (self.gaps.is_discrete() and self.system.service.is_discrete()):
            raise ParameterError("the busy period needs one server, and one law with a density")
        return self.system.service.moment(1) / self.delay().pmf(sp.S.Zero)


@dataclass(frozen=True)
class _OnLattice(RewardedCount):
    body: tuple
    least: sp.Expr

    def mean_of(self, reward: Reward) -> sp.Expr:
        return WalkMean(sp.Tuple(*self.body), sp.Dummy("n"), Str(reward.kind), reward.value)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return self.least, sp.oo


@dataclass(frozen=True)
class Walk(ByTransform):
    """The maximum of the walk. Its n-th cumulant is the sum of E max(X_k, 0)**n / k (Spitzer, 1956)."""

    gaps: Distribution
    service: Distribution

    @cached_property
    def _drift(self) -> sp.Expr:
        return self.gaps.moment(1) - self.service.moment(1)

    def _series(self, order: int) -> list[sp.Expr]:
        """The coefficients of z, ..., z**order in log((1 - E exp(z X_1)) (1 + 1/(m z))), for the drift m."""
        cumulants = [
            self.service.cumulant(j) + (-1) ** j * self.gaps.cumulant(j) for j in range(1, order + 2)
        ]
        steps = [moment_from(cumulants[:k]) / sp.factorial(k) for k in range(1, order + 2)]
        inner = [-(a + b / self._drift) * sp.factorial(k) for k, (a, b) in enumerate(pairwise(steps), 1)]
        return [cumulant_from(inner[:k]) / sp.factorial(k) for k in range(1, order + 1)]

    def _sum(self, n: int, s: sp.Expr = sp.S.Zero) -> sp.Expr:
        """On the axis Pollaczek's integral needs moments of the gaps, and beside it a light service time."""
        z = sp.Dummy("z")
        transforms = sp.Tuple(self.gaps.lst(z), self.service.lst(z))
        if self.gaps.has_moment(n + 1) != sp.false:
            return SpitzerSum(transforms, z, n, s, 0, 1 / self._drift, *self._series(n))
        if sign_of(rate := tail_of(self.service).rate) != 1:
            raise ParameterError(
                f"where the service time has a heavy tail, this needs gaps with a moment of order {n + 1}"
            )
        return SpitzerSum(transforms, z, n, s, rate, 0)

    def cumulant(self, n: int) -> sp.Expr:
        return self._sum(n)

    def moment(self, n: int) -> sp.Expr:
        return moment_from([self.cumulant(k) for k in range(1, n + 1)])

    def mass_at_zero(self) -> sp.Expr:
        return sp.exp(self._sum(0, sp.oo))

    def lst(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self._sum(0, s))

    def total_mass(self) -> sp.Expr:
        return sp.S.One

    def jump_bound(self, x: sp.Expr) -> sp.Expr:
        return sp.S.Zero

    def has_moment(self, n: int) -> sp.Basic:
        """By Kiefer and Wolfowitz (1956)."""
        return self.service.has_moment(n + 1)

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        raise ParameterError("Pollaczek's integral gives the transform only to the right of 0")

    def tail(self) -> Tail:
        raise unknown_tail()

    def ripples(self) -> Periods | None:
        """A constant gap only moves the peaks of the service time."""
        gaps = self.gaps.peaks()
        return joined(self.service.peaks(), gaps and tuple(peak for peak in gaps if peak[1] != 0))

    def typical_size(self) -> sp.Expr:
        return self.service.moment(1)
