"""The measures of a law: each checks its argument, tidies its formula and guards it."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import cached_property, partial, wraps
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution, pgf_at, tail_of
from symqueue.laws.bare.mean_only import Postponed
from symqueue.laws.bare.results import finite_or_infinite, lst_at, moment_of_order, unless_degenerate
from symqueue.laws.bare.tails import Tail, X, unknown_tail
from symqueue.symbolic.algebra.signs import at_least, below, when
from symqueue.symbolic.algebra.tidy import square_root
from symqueue.symbolic.calculus.sign_search import holds_always
from symqueue.symbolic.calculus.trials import abstract_laws
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.arrays import each_entry, entries_of, is_array
from symqueue.symbolic.inputs.call import Call, call_of
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.inputs.origins import Sweep, note_call, note_sweep
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.models.borders import defined_on_borders, right_at_ties, right_on_borders
from symqueue.symbolic.models.model import Model, guarded_by, has_shape, symbols_in
from symqueue.symbolic.models.summary import Measures, Summary, summarize
from symqueue.symbolic.nodes.crossing import Crossing, WholeCrossing
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.textbook.results import as_result, known_positive

_CURVES = ("cdf", "sf", "pdf", "hazard")
_TAILS = ("decay_rate", "sf_asymptote")
_ALIASES = ("ppf", "isf", "median", "cf", "mean", "var")  # each only calls another measure
_FEW_POINTS = 8  # empirical: with more, one formula in a symbol repays what it costs to build
_POINT = sp.Dummy("x", positive=True)


def _at_each(law: Measured, method: Callable[..., sp.Expr], name: str, values: Any) -> sp.Array:
    points, shape = entries_of(values, name)
    inside = [x if x.is_Rational and x > 0 else None for x in points]
    is_curve = method.__name__ in _CURVES and not law._bare.is_discrete()
    if not is_curve or len(points) - inside.count(None) <= _FEW_POINTS:
        return each_entry(partial(method, law), points, shape)
    formula = method(law, _POINT)

    def entry(x: sp.Expr) -> sp.Expr:
        value = substitute(formula, {_POINT: x}) if x.is_Rational and x > 0 else sp.nan
        return method(law, x) if value.has(sp.nan, sp.zoo) else value

    array = each_entry(entry, points, shape)
    note_sweep(array, Sweep(formula, _POINT, inside))
    return array


def _on_borders(result: sp.Expr, call: Call) -> sp.Expr:
    """Most measures are continuous in the symbols. Tails, ends and infinite values are not."""
    law, name, arguments, *_ = call
    if name in _ALIASES or not symbols_in(law):
        return result
    if name in (*_CURVES, "pmf"):
        result = right_at_ties(result, law)
    is_at_an_end = name == "quantile" and arguments[0] in (0, 1)
    may_jump = name in _TAILS or is_at_an_end or _may_be_infinite(result) or has_shape(law)
    return (right_on_borders if may_jump else defined_on_borders)(
        result, law, lambda other, point: getattr(other, name)(*(value.subs(point) for value in arguments))
    )


def _may_be_infinite(result: sp.Expr) -> bool:
    if isinstance(result, sp.Piecewise):
        return any(_may_be_infinite(value) for value, _ in result.args)
    return result == sp.oo


def _measure(method: Callable[..., sp.Expr]) -> Callable[..., Any]:
    """A method that also takes an array for its one argument, and whose result a plot can name."""
    signature = inspect.signature(method)

    @wraps(method)
    def measure(law: Measured, *arguments: Any, **options: Any) -> Any:
        given = list(signature.bind(law, *arguments, **options).arguments.items())[1:]
        if given and is_array(given[0][1]):
            return _at_each(law, method, *given[0])
        result = method(law, *arguments, **options)
        call = Call(law, method.__name__, tuple(exact(value) for _, value in given))
        result = _on_borders(result, call)
        note_call(result, call)
        return result

    return measure


class Measured(Model, is_interface=True):
    """What can be asked of a law."""

    _given: Distribution | Postponed

    @cached_property
    def _bare(self) -> Distribution:
        return self._given.build() if isinstance(self._given, Postponed) else self._given

    def _result(self, value: sp.Expr) -> sp.Expr:
        return guarded_by(self, as_result(sp.S(value), *self._bare.positive_factors()))

    @_measure
    def cdf(self, x: Any) -> sp.Expr:
        """P(X <= x), continuous from the right."""
        return self._result(self._bare.cdf(parameters.real(x, "x", infinite=True)))

    @_measure
    def sf(self, x: Any) -> sp.Expr:
        """P(X > x)."""
        return self._result(self._bare.sf(parameters.real(x, "x", infinite=True)))

    @_measure
    def pdf(self, x: Any) -> sp.Expr:
        """The density of the continuous part, continuous from the right."""
        return self._result(self._bare.pdf(parameters.real(x, "x", infinite=True)))

    @_measure
    def pmf(self, x: Any) -> sp.Expr:
        """P(X = x). At `oo` it is the defect."""
        x, law = parameters.real(x, "x", infinite=True), self._bare
        if x in (sp.oo, -sp.oo):
            return self._result(1 - law.total_mass() if x == sp.oo else sp.S.Zero)
        mass = law.pmf(x)
        if x.is_Symbol and x.is_positive and not (law.is_count() or x.is_integer):
            # A positive symbol may still be given the value 0, as in a table that starts there.
            mass += law.pmf(sp.S.Zero) * sp.KroneckerDelta(x, 0, evaluate=False)
        return self._result(mass)

    @_measure
    def hazard(self, x: Any) -> sp.Expr:
        """pdf(x) / sf(x); for a count, P(X = x) / P(X >= x)."""
        x, law = parameters.real(x, "x"), self._bare
        mass = law.pmf(x) if law.is_count() else sp.S.Zero
        remaining = law.sf(x) + mass
        if remaining == 0:
            raise ParameterError(f"x = {brief(x)} lies beyond the support, where there is no hazard rate")
        return self._result((law.pdf(x) + mass) / remaining)

    @_measure
    def quantile(self, p: Any) -> sp.Expr:
        """The least x with cdf(x) >= p, for 0 <= p <= 1. It is `oo` where p exceeds the mass."""
        p, law = parameters.probability(p, "p"), self._bare
        low, high = law.support()[0], law.largest()
        if p in (0, 1):
            return self._result(high if p else low)
        mass = law.total_mass()
        found = when(sp.true if mass == 1 else below(p, mass), lambda: law.quantile(p), lambda: sp.oo)
        if p.free_symbols and found.has(Crossing, WholeCrossing):  # a search cannot reach the level 1
            found = sp.Piecewise((high, sp.Eq(p, 1)), (found, True))
        return self._result(found)

    @_measure
    def ppf(self, p: Any) -> sp.Expr:
        """`quantile`, by SciPy's name."""
        return self.quantile(p)

    @_measure
    def isf(self, p: Any) -> sp.Expr:
        """The least x with sf(x) <= p, which is quantile(1 - p). No digit of a tiny p is lost.

        >>> import symqueue as sq
        >>> sq.Exponential(1).isf(1e-30)
        log(1000000000000000000000000000000)
        """
        return self.quantile(1 - parameters.probability(p, "p"))

    @_measure
    def median(self) -> sp.Expr:
        """quantile(1/2): the least x with cdf(x) >= 1/2."""
        return self.quantile(sp.S.Half)

    @_measure
    def lst(self, s: Any) -> sp.Expr:
        """The Laplace-Stieltjes transform E exp(-s X), for Re s >= 0.

        Elsewhere it is the continuation of that formula, which `mgf` is not.
        """
        s, law = exact(s, "s"), self._bare
        return self._result(lst_at(law, s))

    @_measure
    def mgf(self, r: Any) -> sp.Expr:
        """The moment generating function E exp(r X) for a real r, or `oo` where that diverges.

        >>> import symqueue as sq
        >>> sq.Exponential(2).mgf(1), sq.Exponential(2).mgf(3), sq.Exponential(2).lst(-3)
        (2, oo, -2)
        """
        r, law = parameters.real(r, "r"), self._bare
        converges = at_least(sp.S.Zero, r)
        if converges != sp.true:
            converges |= law.has_mgf(r)
        value = when(converges, lambda: law.total_mass() if r == 0 else law.mgf(r), lambda: sp.oo)
        return self._result(value)

    @_measure
    def cf(self, u: Any) -> sp.Expr:
        """The characteristic function E exp(i u X)."""
        return self.lst(-sp.I * parameters.real(u, "u"))

    @_measure
    def pgf(self, z: Any) -> sp.Expr:
        """The generating function E z**X of a count, for |z| <= 1."""
        z = exact(z, "z")
        if not self._bare.is_count():
            raise ParameterError(f"pgf is for counts, and {brief(self)} is not one; use lst")
        return self._result(pgf_at(self._bare, z))

    def _finite_or_infinite(self, order: int, value: Callable[[], sp.Expr]) -> sp.Expr:
        return guarded_by(self, finite_or_infinite(self._bare, order, value))

    @_measure
    def moment(self, n: Any) -> sp.Expr:
        """The raw moment E X**n, or `oo`. The order is a whole number, or a formula that is not negative.

        >>> import symqueue as sq
        >>> sq.Exponential(sq.symbols("mu")).moment(sq.symbols("n", integer=True))
        factorial(n)/mu**n
        """
        if (formula := exact(n, "n")).free_symbols:
            if not formula.is_nonnegative:
                raise ParameterError(f"n must be a symbol that is not negative, got {brief(n)}")
            return guarded_by(self, moment_of_order(self._bare, formula))
        order = parameters.moment_order(n)
        if order == 0:
            return self._result(sp.S.One)
        if order == 1 and isinstance(self._given, Postponed):
            return guarded_by(self, self._given.mean)
        return self._finite_or_infinite(order, lambda: self._bare.moment(order))

    @_measure
    def decay_rate(self) -> sp.Expr:
        """The limit of -log P(X > x) / x: 0 for a heavy tail, and `oo` for one that is lighter than any
        exponential.

        For the wait in a single-server queue it is the root of Cramer and Lundberg.

        >>> import symqueue as sq
        >>> sq.Queue("M/M/1").waiting_time().decay_rate()
        -lambda + mu
        """
        tail = self._tail()
        return guarded_by(self, unless_degenerate(self._bare, tail.rate, tail.degenerate))

    @_measure
    def sf_asymptote(self, x: Any) -> sp.Expr:
        """A formula whose ratio to P(X > x) tends to 1 as x grows.

        It comes from the dominant pole, from the branch point of a busy period, or from one long time with a
        subexponential tail. A law on a lattice keeps its steps. It is no approximation at a small x.

        >>> import symqueue as sq
        >>> sq.MG1("1/2", sq.Lomax(3, 2)).waiting_time().sf_asymptote(sq.symbols("x"))
        4/x**2
        """
        x, tail = parameters.positive(x, "x"), self._tail()
        if tail.form is None:
            raise unknown_tail("asymptote of this tail, although decay_rate() is known")
        if tail.form == 0:
            raise ParameterError(f"{brief(self)} has a largest value, beyond which sf is 0")
        return guarded_by(self, unless_degenerate(self._bare, tail.form.xreplace({X: x}), tail.degenerate))

    def _tail(self) -> Tail:
        tail = tail_of(self._bare)
        if not abstract_laws(tail.rate) and self._bare.support()[1] == sp.oo and _holds_abstract_law(self):
            raise unknown_tail("tail of an abstract law")
        return tail

    @_measure
    def cumulant(self, n: Any) -> sp.Expr:
        """The n-th cumulant; `oo` when the n-th moment is."""
        order = parameters.moment_order(n, least=1)
        return self._finite_or_infinite(order, lambda: self._bare.cumulant(order))

    @_measure
    def mean(self) -> sp.Expr:
        """E X."""
        return self.moment(1)

    @_measure
    def var(self) -> sp.Expr:
        """The variance."""
        return self.cumulant(2)

    @_measure
    def std(self) -> sp.Expr:
        """The standard deviation."""
        return self._finite_or_infinite(2, self._spread)

    def _spread(self) -> sp.Expr:
        law = self._bare
        positive = known_positive(law.has_moment(2)) + known_positive(law.has_moment(1))
        return square_root(law.cumulant(2), *law.positive_factors(), *positive)

    @_measure
    def scv(self) -> sp.Expr:
        """The squared coefficient of variation, var / mean**2."""
        law = self._bare
        if law.has_moment(1) == sp.false or law.moment(1) == 0:
            raise ParameterError(
                f"scv needs a finite, positive mean, and that of {brief(self)} is {self.mean()}"
            )
        return self._finite_or_infinite(2, lambda: law.cumulant(2) / law.moment(1) ** 2)

    def _standardized(self, order: int, name: str) -> sp.Expr:
        law = self._bare
        if law.has_moment(2) == sp.false or law.cumulant(2) == 0:
            raise ParameterError(
                f"{name} needs a finite, positive variance, and that of {brief(self)} is {self.var()}"
            )
        ratio = self._finite_or_infinite(order, lambda: law.cumulant(order) / self._spread() ** order)
        check = Checks()
        check.require(law.has_moment(2), f"{name} needs a finite variance")
        return guarded(ratio, check.open)

    @_measure
    def skewness(self) -> sp.Expr:
        """cumulant(3) / std**3. The variance must be finite and positive.

        >>> import symqueue as sq
        >>> sq.Gamma(sq.symbols("k"), 1).skewness()
        2/sqrt(k)
        """
        return self._standardized(3, "skewness")

    @_measure
    def kurtosis(self) -> sp.Expr:
        """The excess kurtosis, cumulant(4) / var**2, which is 0 for a normal law, as in SciPy.

        >>> import symqueue as sq
        >>> sq.Uniform(0, 1).kurtosis()
        -6/5
        """
        return self._standardized(4, "kurtosis")

    def summary(self, digits: int = 6) -> Summary:
        """The mean, the spread and four percentiles: numbers to `digits` digits, or formulas.

        >>> import symqueue as sq
        >>> sq.Erlang(2, 1).summary(4)["99th percentile"]
        6.638
        """
        measures: Measures = {"mean": self.mean, "standard deviation": self.std, "scv": self.scv}
        measures["median"] = self.median
        for percent in (90, 95, 99):
            measures[f"{percent}th percentile"] = partial(self.quantile, sp.Rational(percent, 100))
        return summarize(self, measures, digits)

    def _ages(self, direction: int) -> sp.Basic:
        t, law = sp.Symbol("t", positive=True), self._bare
        if law.has_moment(1) == sp.false:
            raise ParameterError(f"{brief(self)} has no finite mean to compare residual lives with")
        return holds_always(
            direction * (law.moment(1) * law.sf(t) - law.excess_mean(t)), t, law.typical_size()
        )

    def is_nbue(self) -> sp.Basic:
        """Whether the mean residual life never exceeds the mean ("new better than used in expectation").

        The answer is true or false, from a search over t; with free symbols it may be an inequality in t.
        """
        return self._ages(1)

    def is_nwue(self) -> sp.Basic:
        """Whether the mean residual life is never below the mean; see `is_nbue`."""
        return self._ages(-1)


def _holds_abstract_law(part: Any) -> bool:
    if isinstance(part, Model):
        return call_of(part).name == "General" or _holds_abstract_law(tuple(call_of(part)))
    return isinstance(part, tuple) and any(map(_holds_abstract_law, part))
