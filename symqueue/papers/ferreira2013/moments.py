"""Section 2 and notes 1 to 4: the transform and the moments of the busy period."""

import math
from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import at_most, by_mpmath, equal, grid, printed
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula, Name
from symqueue.laws.families.bounded import Deterministic, Uniform
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.phase_type import HyperExponential
from symqueue.laws.families.riccati import Riccati
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.ferreira2003.varying import BETA, falling_cdf, general_cdf, stadje, stadje_formula
from symqueue.papers.ferreira2013.notation import q, queue_of
from symqueue.papers.models import GENERAL, HALF, alpha, erlang, infinite_server, j, lam, n, rho, s, t, v, y
from symqueue.papers.paper import Section
from symqueue.queues.infinite.homogeneous import MGInf

claim = Section("ferreira2013", "Transform and moments")
ANY = MGInf(lam, GENERAL)
_CONSTANT = MGInf(lam, Deterministic(alpha))
_CHAIN = "the Markov chain of M/E2/inf"
_STAGED = MGInf(HALF, erlang(2, 2))
_STAGED_CASE = {GENERAL: _STAGED.service, lam: HALF, rho: HALF}
_POINTS = grid({lam: 2, rho: [HALF, 3], t: 1})


def _chained(order: int) -> Any:
    return infinite_server(HALF, erlang(2, 2), "busy", ends=True).lifetime_moment(order)


def by_recursion(kernel: list[Any], growth: Any, rate: Any) -> list[Any]:
    """The moments E B**n from n = 0, by (2) without its signs, from the moments c_j of the kernel."""
    moments = [1]
    for order in range(1, len(kernel) + 1):
        earlier = sum(math.comb(order, k) * moments[order - k] * kernel[k] for k in range(1, order))
        moments.append(growth * (order * kernel[order - 1] / rate + earlier))
    return moments


@derivation("The recursion for the moments of the busy period")
def recursion() -> Steps:
    queue, C = ANY, sp.Symbol("C")
    empty = queue.number_in_system(t).pmf(0)
    kernel = lam * GENERAL.sf(t) * empty
    yield (
        "The probability $e^{-L(t)}$ of an empty system falls at the rate",
        equal("f(t)", kernel, -empty.diff(t)),
    )
    staged = _STAGED.number_in_system(t).pmf(0)
    by_parts = [sp.Integral(sp.exp(-t) * part, (t, 0, sp.oo)) for part in (-staged.diff(t), staged)]
    yield (
        "Integrate Stadje's integral by parts. In terms of the transform $C(s)$ of $f$,",
        equal("int_0^oo e^{-s t - L(t)} d t", (1 - C) / s, by_parts[1], {s: 1, C: by_parts[0]}),
    )
    lst = 1 - s * C / (lam * (1 - C))
    yield ("So (1) becomes", equal("E e^{-s B}", lst, 1 + (s - s / (1 - C)) / lam))
    c, m = [q, *sp.symbols("c_1 c_2", positive=True)], [1, *sp.symbols("m_1:4")]
    series = [sum((-s) ** k * part / sp.factorial(k) for k, part in enumerate(parts)) for parts in (c, m)]
    identity = sp.expand(lam * (1 - series[1]) * (1 - series[0]) - s * series[0])
    found = by_recursion(c, sp.exp(rho), lam)
    solved: dict[sp.Symbol, sp.Expr] = {}
    reasons = (
        "Clear the denominator and expand both transforms in their moments, with $c_0 = q$. The terms in "
        "$s$ give",
        "The terms in $s^2$ give",
        "In general, Leibniz's rule gives "
        "$E B^n = e^rho (n c_{n-1}/lambda + sum_{j<n} C(n, j) c_j E B^{n-j})$, which is (2). So",
    )
    for order, reason in enumerate(reasons, 1):
        solved[m[order]] = sp.solve(identity.coeff(s, order).subs(solved), m[order])[0]
        name = "E[B]" if order == 1 else f"E[B^{order}]"
        yield reason, equal(name, sp.factor(found[order]), solved[m[order]])


@claim(
    "eq1",
    "The transform of the busy period is Stadje's.",
    f"quadrature and {_CHAIN}",
    "The copy consulted sets the outer differential inside the exponent. The renewal form is not in the "
    "paper.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    written, built = stadje_formula(ANY.number_in_system(t).mean()), ANY.busy_period().lst(s)
    yield Formula("E e^{-s B}", written)
    yield Formula("E e^{-s B}", built)
    chained = stadje()
    yield chained
    yield equal("E e^{-s B}", Case(built, _STAGED_CASE), chained.right, {s: 1})
    queue = MGInf(2, Uniform(0, 1))
    yield equal(
        "E e^{-s B}", queue.busy_period().lst(s), Case(written, {GENERAL: queue.service, lam: 2}), {s: 3}
    )


@claim(
    "s2-G1",
    "G1 is the Riccati law with $beta = 0$.",
    "algebra",
    "The copy consulted has $e^{lambda t}$, which would make it fall.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield equal("G(t)", sp.exp(-rho) / (sp.exp(-rho) + q * sp.exp(-lam * t)), Riccati.g1(lam, rho).cdf(t))


@claim(
    "s2-G1-busy", "Under G1, the busy period is an atom $e^{-rho}$ at 0 mixed with an exponential.", "algebra"
)
def _() -> Parts:
    law = queue_of("G1").busy_period()
    yield equal("P(B > t)", law.sf(t), q * sp.exp(-lam * sp.exp(-rho) * t))
    yield equal("P(B = 0)", law.pmf(0), sp.exp(-rho))


@claim(
    "s2-G2",
    "Under G2, the busy period is exponential with the mean $(e^rho - 1)/lambda$.",
    "the paper's formulas",
)
def _() -> Parts:
    yield equal("G(t)", 1 - 1 / (q + sp.exp(-rho + lam * t / q)), Riccati.g2(lam, rho).cdf(t), *_POINTS)
    yield equal(
        "P(B > t)", queue_of("G2").busy_period().sf(t), Exponential(lam / (sp.exp(rho) - 1)).sf(t), *_POINTS
    )


@claim(
    "note1-family",
    "G1 and G2 belong to a family with one free function $beta$: G1 at 0, and G2 at $lambda/(e^rho - 1)$.",
    "the paper's formula",
    "The copy consulted multiplies the two parts of the exponent of $phi$, where they add.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    general = Riccati(lam, rho, BETA).cdf(t)
    yield Formula("G(t)", general)
    largest = Case(general, {BETA: lambda _: lam / (sp.exp(rho) - 1)})
    yield equal("G(t)", largest, 1 - 1 / (q + sp.exp(-rho + lam * t / q)), _POINTS[0])
    for law, decay in ((Riccati.g1, lam), (Riccati.g2, lam + lam / (sp.exp(rho) - 1))):
        partial, total = (sp.Integral(sp.exp(-decay * v), (v, 0, end)) for end in (t, sp.oo))
        yield equal("G(t)", law(lam, rho).cdf(t), general_cdf(sp.exp(-decay * t), partial, total), *_POINTS)


@claim(
    "note1-range",
    "The $G$ of note 1 is said to be a CDF if the running average of $beta$ stays between $-lambda$ and "
    "$lambda/(e^rho - 1)$.",
    "quadrature",
    "We read $G$ as in note1-family, since the copy consulted prints it otherwise. The right condition is "
    "in s4-range of Ferreira (2003); its main part is shown.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    least = -lam * GENERAL.cdf(t)
    yield Formula("beta(t)", least, ">=")
    law = Riccati(1, 1, -HALF)
    yield at_most("-lambda G(t)", Case(least, {GENERAL: law, lam: 1}), law.beta, *grid({t: [0, 1]}))
    yield from falling_cdf()


@claim(
    "eq2",
    "Each moment of the busy period follows from the lower ones and the derivatives of $C$ at 0.",
    f"the paper's recursion and {_CHAIN}",
    "It also needs $C(0) = q$.",
    recursion,
)
def _() -> Parts:
    B, C = sp.IndexedBase("m"), sp.IndexedBase("c")
    lower = sp.Sum(sp.binomial(n, j) * B[n - j] * C[j], (j, 1, n - 1))
    general = sp.exp(rho) * (n * C[n - 1] / lam + lower)
    yield Formula("m_n = E[B^n]", general)
    growth = sp.exp(lam * alpha)
    transform = lam * (1 - sp.exp(-(s + lam) * alpha)) / (s + lam)
    slopes, moments = [transform.diff(s, k).subs(s, 0) for k in range(4)], [sp.S.One]
    for order in range(1, 5):
        earlier = sum(
            (-1) ** (order - k) * sp.binomial(order, k) * moments[order - k] * slopes[k]
            for k in range(1, order)
        )
        moments.append((-1) ** (order + 1) * growth * (order * slopes[order - 1] / lam - earlier))
        yield equal(
            f"E[B^{order}]", _CONSTANT.busy_period().moment(order), moments[order], {lam: 2, alpha: 1}
        )
        yield equal(f"E[B^{order}]", _STAGED.busy_period().moment(order), _chained(order))
    concrete = {n: 4, rho: lam * alpha, B: lambda k: moments[k], C: lambda k: (-1) ** k * slopes[k]}
    yield equal("E[B^4]", Case(general, concrete), _CONSTANT.busy_period().moment(4), {lam: 2, alpha: 1})


@claim(
    "s2-mean",
    "The mean busy period depends on the service law only through its mean.",
    f"algebra and {_CHAIN}",
    derivation=recursion,
)
def _() -> Parts:
    yield equal("E[B]", ANY.busy_period().mean(), (sp.exp(lam * GENERAL.mean()) - 1) / lam)
    yield equal("E[B]", _STAGED.busy_period().mean(), _chained(1))


def _second(inner: sp.Expr, rate: Any, load: Any, stop: Any) -> sp.Expr:
    return 2 * sp.exp(load) / rate * sp.Integral(sp.exp(rate * inner) - 1, (t, 0, stop))


@claim(
    "s2-second",
    "The second moment is one integral of $e^{lambda R(t)} - 1$.",
    f"quadrature and {_CHAIN}",
    "The copy consulted has $int_0^t S$ for $R(t)$, which makes the integral infinite, and $lambda^2$ for "
    "$lambda$ in front.",
)
def _() -> Parts:
    general = _second(sp.Integral(GENERAL.sf(v), (v, t, sp.oo)), lam, rho, sp.oo)
    yield Formula("E[B^2]", general)
    yield equal("E[B^2]", Case(general, _STAGED_CASE), _chained(2))
    point, ours = {lam: 2, alpha: 1}, _CONSTANT.busy_period().moment(2)
    yield equal("E[B^2]", ours, _second(alpha - t, lam, lam * alpha, alpha), point)
    # From alpha on, the printed integrand is a positive constant.
    far = sp.exp(lam * alpha) - 1
    yield printed('E[B^2]"for D"', ours, far * sp.oo, point)
    mended = _second(alpha - t, lam, lam * alpha, alpha) / lam
    yield printed('E[B^2]"for D, with only the limits mended,"', ours, mended, point)


@claim(
    "s2-md-recursion",
    "For D, the derivatives of $C$ at 0 follow by parts, from $C(0) = q$.",
    "algebra",
    "The copy consulted lacks the leading minus sign.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    before = Name("C^{(n-1)}(0)")
    step = -sp.exp(-lam * alpha) * (-alpha) ** n - n / lam * before
    yield Formula("C^{(n)}(0)", step)
    lst = _CONSTANT.busy_period().lst(s)
    transform = sp.cancel(lam * (1 - lst) / (s + lam * (1 - lst)))
    slope = 1 - sp.exp(-lam * alpha)
    for order in (1, 2, 3):
        case = Case(step, {n: order, before: slope})
        yield equal(f"C^{{({order})}}(0)", case, transform.diff(s, order).subs(s, 0), {lam: 2, alpha: 3})
        slope = case.expr


@claim("note2-lst", "For D, the transform of the busy period is elementary.", "algebra")
def _() -> Parts:
    formula = 1 + (s - s * (s + lam) / (s + lam * sp.exp(-(s + lam) * alpha))) / lam
    yield equal("E e^{-s B}", _CONSTANT.busy_period().lst(s), formula)


@claim(
    "note2-density",
    "For D, the busy period is $alpha$ and a geometric number of exponential gaps, each cut off at $alpha$.",
    "that compound law",
    "It has the atom $e^{-rho}$ at $alpha$, and so no ordinary density. The finite sum is not in the paper.",
)
def _() -> Parts:
    law, point = _CONSTANT.busy_period(), {lam: 2, alpha: 1}

    def compound(mp: Any) -> Any:
        # n gaps, all below alpha, sum to at most 5/2: include and exclude the gaps that are longer.
        return mp.exp(-2) * mp.fsum(
            (-1) ** k
            * mp.binomial(count, k)
            * mp.exp(-2 * k)
            * (mp.gammainc(count, 0, 5 - 2 * k, regularized=True) if count else 1)
            for count in range(20 + 2 * mp.dps)
            for k in range(3)
        )

    yield equal("P(B <= t)", law.cdf(t), by_mpmath(compound), {**point, t: sp.Rational(7, 2)})
    gap = lam * (1 - sp.exp(-(s + lam) * alpha)) / (s + lam)
    yield equal("E e^{-s B}", law.lst(s), sp.exp(-(s + lam) * alpha) / (1 - gap))
    yield equal("P(B = alpha)", law.pmf(alpha), sp.exp(-lam * alpha))


@claim(
    "note3-sathe",
    "Sathe's bounds on the variance need only two moments of service, and meet for D.",
    "the true variances",
)
def _() -> Parts:
    bounds = ANY.busy_variance_bounds()
    for bound, relation in zip(bounds, (">=", "<="), strict=True):
        yield Formula("Var[B]", bound, relation)
    for bound in _CONSTANT.busy_variance_bounds():
        yield equal("Var[B]", bound, _CONSTANT.busy_period().var())
    for service in (Exponential(1), Erlang(2, 2), Uniform(0, 2), HyperExponential([HALF, HALF], [2, "2/3"])):
        for load in ("1/10", 1, 5):
            low, high = (Case(bound, {GENERAL: service, lam: load}) for bound in bounds)
            variance = MGInf(load, service).busy_period().var()
            yield at_most('"the lower bound"', low, variance)
            yield at_most("Var[B]", variance, high)


@claim(
    "note4",
    "An exponential time has no memory.",
    "algebra",
    "This is a property of the exponential law, and tests no queue.",
)
def _() -> Parts:
    law = Exponential(lam)
    yield equal("P(X > t + y | X > t)", sp.powsimp(law.sf(t + y) / law.sf(t)).expand(), law.sf(y))
