"""The service laws of Ferreira (2003), for which h(t) - lambda G(t) is a chosen function beta."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.custom import tail_index
from symqueue.laws.law import Atoms, Law, Ringing
from symqueue.symbolic.algebra.signs import at_least, below, sign_of, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.closed_forms import integral, summation
from symqueue.symbolic.calculus.sign_search import first_negative
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.nodes.crossing import solved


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

    arrival_rate: sp.Expr
    rho: sp.Expr
    beta: Any
    _solution: RiccatiSolution
    _decay: Any  # arrival_rate + beta when beta is constant, and otherwise None

    def __init__(self, arrival_rate: Any, rho: Any, beta: Any) -> None:
        rate, load = parameters.positive(arrival_rate, "arrival_rate"), parameters.positive(rho, "rho")
        function = parameters.function_of_time(beta, "beta")
        is_constant = not function.expr.has(*function.variables)
        self._set(arrival_rate=rate, rho=load, beta=function.expr if is_constant else function)
        self._set(
            _decay=rate + function.expr if is_constant else None,
            _solution=RiccatiSolution.of(rate, load, function),
        )
        self._describe(rate, load, self.beta)
        (self._check_constant if is_constant else self._check_function)()

    @staticmethod
    def g1(arrival_rate: Any, rho: Any) -> "Riccati":
        """Ferreira's G1, with beta = 0: its busy period has the atom exp(-rho) at 0."""
        return Riccati(arrival_rate, rho, 0)

    @staticmethod
    def g2(arrival_rate: Any, rho: Any) -> "Riccati":
        """Ferreira's G2, with the largest beta: its busy period is exponential."""
        rate, load = parameters.positive(arrival_rate, "arrival_rate"), parameters.positive(rho, "rho")
        return Riccati(rate, load, rate / (sp.exp(load) - 1))

    def _check_constant(self) -> None:
        top = self.arrival_rate / (sp.exp(self.rho) - 1)
        if -1 in (sign_of(self._decay), sign_of(top - self.beta)):
            raise ParameterError(
                f"beta must lie between -arrival_rate = {brief(-self.arrival_rate)} and "
                f"arrival_rate/(exp(rho) - 1) = {brief(top)}, got {brief(self.beta)}"
            )

    def _check_function(self) -> None:
        t, total = self._solution.time, self._solution.total
        if self._solution.tail.free_symbols - {t} or self.beta.atoms(sp.core.function.AppliedUndef):
            return
        try:
            is_finite = evaluate(total, 3).is_finite
        except AccuracyError:
            is_finite = False
        if not is_finite:
            raise ParameterError(
                "beta is not admissible: exp(-arrival_rate*t - int beta) has no finite integral up to t = oo"
            )
        if sign_of(self._cdf(sp.S.Zero)) == -1:
            raise ParameterError(
                f"beta is not admissible: it makes the CDF {evaluate(self._cdf(sp.S.Zero), 4)} at t = 0"
            )
        # Where beta is not negative the hazard rate cannot be, which saves computing G there.
        hazard = sp.Piecewise((0, self.beta(t) >= 0), (self.beta(t) + self.arrival_rate * self._cdf(t), True))
        time = first_negative(hazard, t, 1 / self.arrival_rate)
        if time is not None:
            raise ParameterError(
                f"beta is not admissible: the CDF falls at t = {time}, where beta + arrival_rate*G < 0"
            )

    def _sf(self, x: sp.Expr) -> sp.Expr:
        return self._solution.tail.subs(self._solution.time, x)

    def _cdf(self, x: sp.Expr) -> sp.Expr:
        return tidy(1 - self._sf(x)) if x == 0 else 1 - self._sf(x)

    def _pdf(self, x: sp.Expr) -> sp.Expr:
        beta = self.beta if self._decay is not None else self.beta(x)
        return (beta + self.arrival_rate * self._cdf(x)) * self._sf(x)

    def _quantile(self, p: sp.Expr) -> sp.Expr:
        x = sp.Dummy("x", positive=True)
        closed = solved(sp.expand_mul(1 / self._sf(x), deep=False), x, 1 / (1 - p)) if self._decay else None
        if closed is None:
            return super()._quantile(p)
        return when(at_least(self._cdf(sp.S.Zero), p), lambda: 0, lambda: closed)

    def _support(self) -> tuple[sp.Expr, sp.Expr]:
        return sp.S.Zero, sp.S.Zero if self._decay == 0 else sp.oo

    def _atoms(self) -> Atoms:
        mass = self._cdf(sp.S.Zero)
        return () if sign_of(mass) == 0 else ((sp.S.Zero, mass),)

    def _limited(self, x: sp.Expr) -> sp.Expr:
        return -sp.log(self._solution.empty.subs(self._solution.time, x)) / self.arrival_rate

    def _lst(self, s: sp.Expr) -> sp.Expr:
        if not self._decay:
            return super()._lst(s)
        k, x = self._decay, sp.exp(self.rho) - 1
        return 1 - s * k * x / (self.arrival_rate * (s + k)) * sp.hyper([1, 1 + s / k], [2 + s / k], -x)

    def _moment(self, n: int) -> sp.Expr:
        if self._decay == 0:
            return sp.S.Zero
        if n == 1:
            return self.rho / self.arrival_rate
        if self._decay is None:
            return super()._moment(n)
        # Unevaluated, because SymPy would try at length to simplify the argument to 1.
        return -self._moment_scale(n) * sp.polylog(n, 1 - sp.exp(self.rho), evaluate=False)

    def _has_moment(self, n: int) -> sp.Basic:
        if n == 1 or self._decay is not None:
            return sp.true
        return below(sp.S(n), tail_index(self._solution.factor, self._solution.time))

    def _scale(self) -> sp.Expr:
        return self.rho / self.arrival_rate

    def _ringing(self) -> Ringing:
        return super()._ringing() if self._decay is not None and sign_of(self.rho - 3) == 1 else ()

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
