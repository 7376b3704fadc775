"""The node for Spitzer's sums over a random walk whose steps are a service less a gap."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, arb, ctx

from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, real, widen
from symqueue.numerics.core.columns import with_first
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, current_job, estimated
from symqueue.numerics.integration.pieces import TABLE
from symqueue.numerics.laplace.pollaczek import TOO_FINE, Side, Step, Table, strip_width
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.laplace.delay_form import DelayForm, delay_form
from symqueue.symbolic.laplace.forward import Continuation, Laplace
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.nodes.samples import SampleMean
from symqueue.symbolic.printing.forms import BigSum, Named, Phrase, words
from symqueue.symbolic.printing.naming import Names

_KEPT = Memo(16, is_shared=True)
_LEAK = 0.6  # empirical
_SPARE_BITS, _USUAL_BITS = 12, 80  # empirical; one table then serves a whole search at 15 digits


def _waves_of(transform: sp.Expr, z: sp.Symbol) -> DelayForm:
    """Of a large sample only the least and the greatest value count, as its slowest and its fastest wave."""

    def few(mean: Any) -> sp.Expr:
        pairs = mean.operands[0].pairs
        still = pairs[0][1] if pairs[0][0] == 0 else 0
        ends = (mean.body.xreplace({mean.variable: pairs[k][0]}) for k in (int(still != 0), -1))
        return still + (1 - still) * sp.Add(*ends) / 2

    return delay_form(transform.xreplace({mean: few(mean) for mean in transform.atoms(SampleMean)}), z)


def _side(transform: sp.Expr, z: sp.Symbol, variables: Variables, is_two_way: bool) -> Callable[..., Side]:
    form = _waves_of(transform, z)
    if form.hidden or form.expr.has(Continuation):
        raise Declined(
            "Pollaczek's integral needs a closed transform of a law with kinks; use rounded samples of both"
        )
    is_finite = bool(form.expr.is_polynomial(*form.factors)) and not transform.has(SampleMean)
    if is_two_way and not is_finite:
        raise Declined(TOO_FINE)
    shown = form.expr.xreplace({part: sp.Dummy() for part in form.expr.atoms(Node, sp.Function)})
    terms = sp.Poly(shown, *form.factors).monoms() if is_finite and form.factors else []
    lengths = [sp.Add(*map(sp.Mul, powers, form.delays)) for powers in terms] or form.delays
    whole, split = Program(transform, [*variables, z]), Program(form.expr, [*variables, z, *form.factors])
    numbers = Program(sp.Tuple(sp.Max(0, *lengths), *form.delays), variables)

    def at(*values: Value) -> Side:
        longest, *delays = numbers(*values)
        return Side(partial(whole, *values), with_first(split, *values), delays, longest)

    return at


class SpitzerSum(Node):
    """`SpitzerSum((a, h), z, n, s, limit, 1/m, *series)`, for gaps and services with these transforms in z.

    With X_k the sum of k steps, it is the sum of E[X_k**n; X_k > 0] / k, the n-th cumulant of the wait. For
    n = 0 it is that of E[exp(-s X_k) - 1; X_k > 0] / k, the logarithm of its transform; s may be `oo`.

    Pollaczek's integral gives both. It runs up the axis, and then needs the `series` of its integrand's
    logarithm at 0. Or else it runs a little right of the axis, where h(-z) is finite below the `limit`.
    """

    variable_name = "z"
    is_dear = True

    def _forms(self) -> list[DelayForm]:
        return [_waves_of(transform, self.variable) for transform in self.body]

    @property
    def hides_delays(self) -> bool:  # type: ignore[override]
        """A kink of the gaps moves those of the wait to the left, and so makes none by itself."""
        return bool(self._forms()[1].delays)

    def delays(self) -> list[sp.Expr]:
        forms = [delay_form(transform, self.variable) for transform in self.body]
        delays = [delay for form in forms for delay in (*form.delays, *form.inner)]
        is_two_way = forms[0].delays and all(delay.is_Rational for delay in delays)
        return [*delays, sp.gcd(delays)] if is_two_way else delays

    @property
    def ends_roughly(self) -> bool:  # type: ignore[override]
        """Gaps that start as a fractional power put that power before each kink of the wait."""
        gaps, service = (form.expr.is_rational_function(self.variable) for form in self._forms())
        return self.hides_delays and bool(service) and not gaps

    def compile(self, variables: Variables) -> Function:
        order, s, limit, inverse_drift, *series = self.operands
        is_two_way = all(form.delays for form in self._forms())
        sides = [_side(transform, self.variable, variables, is_two_way) for transform in self.body]
        drift_of, series_of = Program(inverse_drift, variables), Program(sp.Tuple(0, *series), variables)
        limit_of, s_of = (
            Program(x, variables) for x in (sp.Min(limit, 10**12), sp.S.One if s == sp.oo else s)
        )
        used = [k for k, x in enumerate(variables) if self.body.has(x)]
        has_kinks = self.hides_delays and s != sp.oo and order == 0
        if has_kinks and self.body[0].has(Laplace):
            raise Declined(
                "where the service time has a kink, the whole law of the wait needs gaps whose transform is "
                "closed; its moments are offered, and rounded samples of both laws have a whole wait"
            )

        def built(values: tuple[Value, ...], bits: int) -> Table:
            step = Step(sides[0](*values), sides[1](*values), partial(drift_of, *values))
            rate = float(real(limit_of(*values)))
            shift = arb(strip_width(step, rate) / 2 if rate > 0 else 0)
            return Table(step, shift, int(order) + 1, lambda: series_of(*values)[:-1], bits)

        def table(values: tuple[Value, ...], bits: int) -> Table:
            """The coarsest one that will do, so that all the terms of a line come from the same."""
            key = self.body, order, limit, *(fingerprint(values[k]) for k in used)
            known: list[Table] = _KEPT.get(key, list)
            if not known or known[-1].bits < bits:
                known.append(built(values, max(bits, _USUAL_BITS)))
            return next(each for each in known if each.bits >= bits)

        def run(*values: Value) -> Value:
            numbers_only(values)
            estimated("Pollaczek's integral")
            estimated(TABLE)
            job = current_job()
            is_seen = job.is_on_line and job.horizon is not None  # the line then finds the table's error
            wanted = job.needed + _SPARE_BITS if is_seen or not job.is_on_line else ctx.prec
            # A rule on a few cells magnifies even a small change in a function.
            wanted += job.needed * _LEAK if is_seen and has_kinks else 0
            found = table(values, int(min(wanted, ctx.prec)))
            if order > 0:
                last = series_of(*values)[-1]
                return -arb.fac_ui(int(order)) * (ball(last) / 2 + found.area / arb.pi())
            if s == sp.oo:
                return acb((found.area.mid() if is_seen else found.area).real / arb.pi())
            point = ball(s_of(*values))
            if not point.real > 0:
                raise Declined("Pollaczek's integral gives the transform only right of the axis")
            value = found.log_transform(point)
            value = acb(value.real) if point.imag.is_zero() else value
            return value if is_seen else widen(value, found.error * abs(point) / point.real)

        return run

    @classmethod
    def _reduced(cls, body: Any, z: Any, order: Any, s: Any, *_: Any) -> sp.Expr | None:
        return sp.S.Zero if order == 0 and s == 0 else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def _step(self) -> tuple[sp.Expr, sp.Symbol]:
        (gaps, service), z = self.displayed()
        return gaps * service.xreplace({z: -z}), z

    def written_parts(self) -> tuple[list[sp.Basic], sp.Symbol | None]:
        step, z = self._step()
        return [step, self.operands[1]], z

    def _sympystr(self, printer: Any) -> str:
        return f"SpitzerSum({', '.join(map(printer._print, (*self._step(), *self.operands[:2])))})"

    def notation(self, names: Names) -> sp.Basic:
        (step, z), (order, s, *_), k = self._step(), self.operands, sp.Symbol("k")

        def defined() -> str:
            letter = names.fresh("X", "Y", "Z")
            first = mean_of(sp.exp(sp.I * z * Named.of(letter, sp.S.One), evaluate=False))
            clause = words(" is the sum of k service times less as many gaps, so that ")
            names.define([(Named.of(letter, k),), *clause, (first,), ("=", step.xreplace({z: sp.I * z}))])
            return letter

        walk = Named.of(names.once(self.body, defined), k)
        rise = Phrase.of("#0^{+}", "max(#0, 0)", walk)
        if order == 0 and s == sp.oo:
            return -BigSum.of(
                Phrase.of(r"\operatorname{P}\left(#0 > 0\right)", "P(#0 > 0)", walk) / k, k, 1, sp.oo
            )
        power = rise if order == 1 else Phrase.of(r"\left(#0\right)^{#1}", "(#0)^#1", rise, order)
        term = mean_of(power) if order > 0 else mean_of(sp.exp(-s * rise, evaluate=False)) - 1
        return BigSum.of(term / k, k, 1, sp.oo)


def mean_of(value: Any) -> sp.Basic:
    return Phrase.of(r"\operatorname{E}\left[#0\right]", "E[#0]", value)
