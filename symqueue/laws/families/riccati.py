"""The service laws of Ferreira (2003), for which h(t) - lambda G(t) is a chosen function beta."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.distribution import Atoms, Periods, Unimodal, single_peak
from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.calculus.limits import tail_index
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.nodes.crossing import solved

_BROAD_UP_TO = 3  # empirical: with a constant beta and a rho up to this, the law is far from constant


@dataclass(frozen=True)
class RiccatiSolution:
    """The solution of G' = (beta + lambda G)(1 - G) that has the mean rho/lambda.

    With w = 1/(1 - G) the equation is linear, w' = (lambda + beta) w - lambda, and its integrating factor
    phi gives 1 - G = phi/(c - lambda Phi), where Phi is the integral of phi. Then lambda times the
    integrated tail is -log(1 - lambda Phi/c), and setting its limit to rho fixes c.
    """

    time: sp.Symbol
    factor: sp.Expr  # phi
    total: sp.Expr  # Phi at infinity
    empty: sp.Expr  # 1 - lambda Phi/c: the probability that the M/G/inf queue is empty
    tail: sp.Expr

    @classmethod
    def of(cls, rate: sp.Expr, rho: sp.Expr, beta: sp.Lambda) -> "RiccatiSolution":
        t = sp.Dummy("t", nonnegative=True)
        # A constant lambda + beta is held positive while integrating; the formulas also hold at 0.
        decay = sp.Dummy("k", positive=True)
        is_constant = not beta.expr.has(*beta.variables)
        factor = sp.exp(-decay * t if is_constant else -rate * t - integral(beta, 0, t))
        partial, total = (integral(lambda v: factor.subs(t, v), 0, end, "u") for end in (t, sp.oo))
        busy = 1 - sp.exp(-rho)
        empty = sp.exp(-rho) + sp.expand_mul(1 - partial / total) * busy
        parts = factor, total, empty, busy * factor / (rate * total * empty)
        return cls(t, *(part.xreplace({decay: rate + beta.expr}) for part in parts))


class Riccati(Law):
    """The service law with hazard rate beta(t) + arrival_rate * G(t) and mean rho / arrival_rate.

    A constant `beta` lies in [-arrival_rate, arrival_rate / (exp(rho) - 1)]; its M/G/inf busy period is an
    atom mixed with an exponential. A function of time is admissible if phi = exp(-arrival_rate t - int beta)
    has a finite integral I, if arrival_rate * I >= 1 - exp(-rho), and if the hazard rate is never negative.

    >>> import symqueue as sq
    >>> sq.Riccati(1, 1, 0).cdf(0)
    exp(-1)
    """

    def __init__(self, arrival_rate: Any, rho: Any, beta: Any) -> None:
        check = Checks()
        self.arrival_rate, self.rho = check.positive(arrival_rate, "arrival_rate"), check.positive(rho, "rho")
        function = parameters.function_of_time(beta, "beta")
        is_constant = not function.expr.has(*function.variables)
        self.beta = function.expr if is_constant else function
        self._decay: Any = self.arrival_rate + self.beta if is_constant else None
        law = _Riccati(self.arrival_rate, self.rho, function, self._decay)
        if is_constant:
            self._check_constant(check)
        else:
            law.check_function(check)
        super().__init__(law, constructor_call(self, self.arrival_rate, self.rho, self.beta), check.open)

    @staticmethod
    def g1(arrival_rate: Any, rho: Any) -> "Riccati":
        """Ferreira's G1, with beta = 0: its busy period has the atom exp(-rho) at 0."""
        return Riccati(arrival_rate, rho, 0)

    @staticmethod
    def g2(arrival_rate: Any, rho: Any) -> "Riccati":
        """Ferreira's G2, with the largest beta: its busy period is exponential."""
        rate, load = parameters.positive(arrival_rate, "arrival_rate"), parameters.positive(rho, "rho")
        return Riccati(rate, load, rate / (sp.exp(load) - 1))

    def _check_constant(self, check: Checks) -> None:
        top = self.arrival_rate / (sp.exp(self.rho) - 1)
        # Where rho > 0 settles a bound, SymPy sees it only with a positive symbol for exp(rho) - 1.
        is_positive = self.beta.xreplace({sp.exp(self.rho) - 1: sp.Dummy(positive=True)}).is_positive
        lower = sp.true if is_positive else at_least(self.beta, -self.arrival_rate)
        upper = sp.true if self.beta.is_nonpositive else at_least(top, self.beta)
        message = "beta must lie between -arrival_rate = {} and arrival_rate/(exp(rho) - 1) = {}, got {}"
        check.require(lower & upper, message, -self.arrival_rate, top, self.beta)

    def _moment_scale(self, n: int) -> sp.Expr:
        if not self._decay:
            raise ParameterError("this needs a constant beta above -arrival_rate")
        return sp.factorial(n) / (self.arrival_rate * self._decay ** (n - 1))

    def _ratio(self) -> sp.Expr:
        self._moment_scale(1)
        if at_least(self.rho, sp.log(2)) == sp.true:
            raise ParameterError(f"the series converges only for rho < log(2), got rho = {brief(self.rho)}")
        return sp.exp(self.rho) - 1

    def moment_bounds(self, n: Any) -> tuple[sp.Expr, sp.Expr]:
        """The lower and upper bounds (3.4) on the n-th moment, for a constant beta.

        >>> import symqueue as sq
        >>> sq.Riccati(1, 1, 0).moment_bounds(2)[1]
        -2 + 2*E
        """
        scale = self._moment_scale(parameters.moment_order(n, least=1))
        return (1 - sp.exp(-self.rho)) * sp.exp(-self.rho) * scale, (sp.exp(self.rho) - 1) * scale

    def moment_series(self, n: Any, terms: Any) -> sp.Expr:
        """The first `terms` terms of the alternating series for the n-th moment; rho < log(2)."""
        order, x = parameters.moment_order(n, least=1), self._ratio()
        count = parameters.whole(terms, "terms", symbolic=True)
        return -self._moment_scale(order) * summation(lambda j: (-x) ** j / j**order, 1, count, "j")

    def series_terms(self, n: Any, error: Any) -> sp.Expr:
        """The least M that Ferreira's truncation rule accepts for `moment_series(n, M)` to be within `error`.

        The rule is M > 1/k - 1 and M > log_x(error * arrival_rate / (n! k)) - 1, with k = arrival_rate + beta
        and x = exp(rho) - 1.
        """
        order, error, x = (
            parameters.moment_order(n, least=1),
            parameters.positive(error, "error"),
            self._ratio(),
        )
        needed = sp.log(error * self.arrival_rate / (sp.factorial(order) * self._decay)) / sp.log(x)
        return sp.Max(1, sp.floor(1 / self._decay), sp.floor(needed))

    def cdf_series(self, t: Any, terms: Any) -> sp.Expr:
        """The first `terms` terms of the series (3.5) for the CDF; rho < log(2)."""
        ratio = self._ratio() * sp.exp(-self._decay * parameters.nonnegative(t, "t"))
        count = parameters.whole(terms, "terms", symbolic=True)
        return (1 - self.beta / self.arrival_rate * ratio) * summation(
            lambda j: (-ratio) ** j, 0, count - 1, "j"
        )


@dataclass(frozen=True)
class _Riccati(Unimodal):
    arrival_rate: sp.Expr
    rho: sp.Expr
    beta: sp.Lambda
    decay: Any  # arrival_rate + beta when beta is constant, and otherwise None

    @cached_property
    def _solution(self) -> RiccatiSolution:
        return RiccatiSolution.of(self.arrival_rate, self.rho, self.beta)

    def check_function(self, check: Checks) -> None:
        t, total = self._solution.time, self._solution.total
        if self.beta.atoms(sp.core.function.AppliedUndef):
            return
        start, message = self.cdf_inside(sp.S.Zero), "beta is not admissible: it makes the CDF {} at t = 0"
        if self._solution.tail.free_symbols - {t}:
            check.require(at_least(start, sp.S.Zero), message, start)
            return
        try:
            is_finite = evaluate(total, 3).is_finite
        except AccuracyError:
            is_finite = False
        if not is_finite:
            raise ParameterError(
                "beta is not admissible: exp(-arrival_rate*t - int beta) has no finite integral up to t = oo"
            )
        if sign_of(start) == -1:
            raise ParameterError(message.format(evaluate(start, 4)))
        # Where beta is not negative the hazard rate cannot be, which saves computing G there.
        hazard = sp.Piecewise(
            (0, self.beta(t) >= 0), (self.beta(t) + self.arrival_rate * self.cdf_inside(t), True)
        )
        time = first_negative(hazard, t, 1 / self.arrival_rate)
        if time is not None:
            raise ParameterError(
                f"beta is not admissible: the CDF falls at t = {time}, where beta + arrival_rate*G < 0"
            )

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self._solution.tail.subs(self._solution.time, x)

    def cdf_inside(self, x: sp.Expr) -> sp.Expr:
        return tidy(1 - self.sf_inside(x)) if x == 0 else 1 - self.sf_inside(x)

    def pdf_inside(self, x: sp.Expr) -> sp.Expr:
        return (self.beta(x) + self.arrival_rate * self.cdf_inside(x)) * self.sf_inside(x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        x = sp.Dummy("x", positive=True)
        closed = (
            solved(sp.expand_mul(1 / self.sf_inside(x), deep=False), x, 1 / (1 - p)) if self.decay else None
        )
        if closed is None:
            return super().quantile(p)
        return when(at_least(self.cdf_inside(sp.S.Zero), p), lambda: 0, lambda: closed)

    def support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self.decay == 0 else sp.oo

    def atoms(self) -> Atoms:
        mass = self.cdf_inside(sp.S.Zero)
        return () if sign_of(mass) == 0 else ((sp.S.Zero, mass),)

    def limited_mean(self, x: sp.Expr) -> sp.Expr:
        return -sp.log(self._solution.empty.subs(self._solution.time, x)) / self.arrival_rate

    def lst(self, s: sp.Expr) -> sp.Expr:
        if not self.decay:
            return super().lst(s)
        k, x = self.decay, sp.exp(self.rho) - 1
        return 1 - s * k * x / (self.arrival_rate * (s + k)) * sp.hyper([1, 1 + s / k], [2 + s / k], -x)

    def moment(self, n: int) -> sp.Expr:
        if self.decay == 0:
            return sp.S.Zero
        if n == 1:
            return self.rho / self.arrival_rate
        if self.decay is None:
            return super().moment(n)
        # Unevaluated, because SymPy would try at length to simplify the argument to 1.
        scale = sp.factorial(n) / (self.arrival_rate * self.decay ** (n - 1))
        return -scale * sp.polylog(n, 1 - sp.exp(self.rho), evaluate=False)

    def has_moment(self, n: int) -> sp.Basic:
        if n == 1 or self.decay is not None:
            return sp.true
        return below(sp.S(n), tail_index(self._solution.factor, self._solution.time))

    def typical_size(self) -> sp.Expr:
        return self.rho / self.arrival_rate

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return below(r, self.decay) if self.decay else super().has_mgf(r)

    def peaks(self) -> Periods | None:
        if self.decay is None:
            return None  # a varying hazard rate can make any number of humps
        return () if sign_of(self.rho - _BROAD_UP_TO) in (-1, 0) else single_peak(self)

    def ripples(self) -> Periods | None:
        return None if self.decay is None else ()
