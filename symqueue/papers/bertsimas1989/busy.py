"""Section 4: the busy period."""

from collections.abc import Callable
from itertools import product
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route, below, by_mpmath, combined, equal, within
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula
from symqueue.papers.bertsimas1989.length import RESOLVENT
from symqueue.papers.bertsimas1989.notation import (
    EVERY_LOAD,
    EXAMPLE,
    OVERLOADED,
    ROOT,
    SMALL,
    SMALL_AT_RATES,
    SMALL_POINT,
    SMALL_RATES,
    THREE_STAGES,
    Model,
    Spectrum,
    at_small_roots,
    in_mpmath,
)
from symqueue.papers.claim import BEYOND, RECONSTRUCTED, Parts
from symqueue.papers.models import erlang, s, x
from symqueue.papers.paper import Section
from symqueue.queues.gig1.model import GIG1

claim = Section("bertsimas1989", "Busy period")
u = sp.Symbol("u", positive=True)
_ROOTS, _RATIOS = sp.symbols("x_1 x_2"), sp.symbols("w_1 w_2")


def _at_spectrum() -> dict[sp.Symbol, Any]:
    """The point of the small model, with its roots and their ratios."""
    spectrum = SMALL_AT_RATES.at(1)
    values = [*spectrum.roots, *map(spectrum.w, spectrum.roots)]
    return {**SMALL_POINT, **dict(zip([*_ROOTS, *_RATIOS], values, strict=True))}


def _eigenvectors(spectrum: Spectrum) -> sp.Matrix:
    return sp.Matrix.vstack(*map(spectrum.model.beta.vector, spectrum.roots))


def _by_last_arrival(spectrum: Spectrum) -> sp.Expr:
    """e_1 X**-1 v, by Cramer's rule."""
    rows, model = _eigenvectors(spectrum), spectrum.model
    ending = sp.Matrix([(model.beta(root) - 1) / (spectrum.s - root) for root in spectrum.roots])
    return rows.adjugate("laplace")[0, :].dot(ending) / rows.det("laplace")


@derivation("Theorem 2, for two Erlang stages between arrivals and two in service")
def theorem_2() -> Steps:
    alpha, beta, law = SMALL.alpha, SMALL.beta, SMALL.queue.busy_period()
    free = Spectrum(SMALL, s, sp.symbols("x_1 x_2", negative=True))
    yield (
        "A service is two stages of rate $mu_1$. The transform $alpha$ of the time between arrivals is the "
        "same with $lambda_1$.",
        equal("beta(s)", SMALL.service.lst(s), beta(s)),
    )
    yield (
        "The ways to raise the queue by one have the eigenvalues $w = alpha(s - x) = 1/beta(x)$. Clear the "
        "denominators; for $Re s > 0$, two roots $x_1$ and $x_2$ have $Re x < 0$.",
        equal(
            "F(s, x)",
            SMALL.characteristic(s, x),
            alpha.bottom(s - x) * beta.bottom(x) * (1 - alpha(s - x) * beta(x)),
        ),
    )
    yield (
        "The eigenvectors are the rows $b(x_r)$ of a matrix $X$, which is invertible when the roots differ.",
        equal("det X", sp.factor(_eigenvectors(free).det()), _eigenvectors(free).det("laplace")),
    )
    ending = (beta(free.roots[0]) - 1) / (s - free.roots[0])
    yield (
        "After the last arrival the queue drains with no other. Along an eigenvector this has the weight "
        "$beta(x_r) (1 - w_r)/(s - x_r)$, and $beta(x_r) w_r = 1$.",
        equal("v_1", ending, beta(free.roots[0]) * (1 - 1 / beta(free.roots[0])) / (s - free.roots[0])),
    )
    symmetric = 1 - s * beta.tail(s) / free.P(s)
    yield (
        "A busy period opens in the first stage, so its transform is the first entry of $X^{-1} v$. The "
        "difference of the roots cancels.",
        equal("sigma(s)", symmetric, sp.factor(_by_last_arrival(free))),
    )
    yield (
        "Put in the roots. This is Theorem 2, which the Markov chain confirms.",
        equal("sigma(s)", law.lst(s), SMALL_AT_RATES.busy_chain.lifetime_transform(1), SMALL_POINT),
    )
    mean = SMALL_AT_RATES.queue.busy_period().mean()
    yield (
        "The slope at $s = 0$ gives the mean, here for $lambda_1 = 2$ and $mu_1 = 5$.",
        equal("E[B]", mean, SMALL_AT_RATES.busy_chain.lifetime_moment(1)),
    )


@claim(
    "thm2",
    "The busy period has the transform $sigma(s) = 1 - s E(s)/P(s)$, at any load.",
    RESOLVENT,
    "For $rho > 1$ the law is defective.",
    theorem_2,
)
def _() -> Parts:
    yield equal(
        "sigma(s)",
        SMALL.queue.busy_period().lst(s),
        SMALL_AT_RATES.busy_chain.lifetime_transform(1),
        SMALL_POINT,
    )
    for model, point in product(EVERY_LOAD, (sp.S.One, 2 + sp.I)):
        yield equal(
            "sigma(s)", model.queue.busy_period().lst(point), model.busy_chain.lifetime_transform(point)
        )


@claim(
    "eq12",
    "In the paper's form, $sigma(s) = 1 - (1 - beta(s)) Q_B(s)/prod_r (s - x_r(s))$.",
    "that product over mpmath's polynomial roots",
    derivation=theorem_2,
)
def _() -> Parts:
    formula = EXAMPLE.queue.busy_period().lst(s)
    yield Formula("sigma(s)", formula)

    def transform(model: Model, point: sp.Expr) -> Route:
        top = (1 - model.beta(point)) * model.beta.bottom(point)
        kept = slice(len(model.beta))
        return by_mpmath(
            lambda mp: (
                1
                - mp.convert(top) / mp.fprod(mp.convert(point) - r for r in model.all_roots(mp, point)[kept])
            )
        )

    yield equal("sigma(s)", formula, transform(EXAMPLE, sp.S(2)), {s: 2})
    for model in (EXAMPLE, THREE_STAGES):
        yield equal("sigma(1)", model.queue.busy_period().lst(1), transform(model, sp.S.One))
    yield within(
        "P(B < oo)",
        OVERLOADED.queue.busy_period().cdf(sp.oo),
        transform(OVERLOADED, sp.S(10) ** -12),
        "1e-10",
    )


@claim(
    "eq13",
    "Conditioning on the last arrival gives $sigma = e_1 X^{-1} v$, where $X$ has the rows $b(x_r)$ and "
    "$v_r = (beta(x_r) - 1)/(s - x_r)$.",
    f"the transform of Theorem 2 and {RESOLVENT}",
)
def _() -> Parts:
    formula = sp.factor(_by_last_arrival(Spectrum(SMALL, s, _ROOTS)))
    yield equal("sigma(s)", formula, SMALL_AT_RATES.busy_chain.lifetime_transform(1), _at_spectrum())
    for model in (EXAMPLE, THREE_STAGES):
        yield equal("sigma(1)", model.queue.busy_period().lst(1), _by_last_arrival(model.at(1)))


def _build_up(mp: Any, spectrum: Spectrum, power: int = 1) -> Any:
    """A power of Gamma(s)."""
    rows = mp.matrix([[in_mpmath(mp, entry) for entry in row] for row in _eigenvectors(spectrum).tolist()])
    return rows**-1 * mp.diag([in_mpmath(mp, spectrum.w(root)) ** power for root in spectrum.roots]) * rows


def _found(count: int, stage: int, model: Model = EXAMPLE) -> Route:
    """The transform of the flow of arrivals that find so many customers, and service in this stage."""
    return model.chain.transform(1, lambda c, i, k: model.alpha.exits[i] * int((c, k) == (count, stage)))


def _of_build_up(function: Callable[[sp.Matrix], sp.Expr], model: Model = SMALL_AT_RATES) -> Route:
    """A function of Gamma(1), which is solved for from the flows of the chain at three levels."""

    def solved(*found: sp.Expr) -> sp.Expr:
        return function(sp.Matrix(2, 2, found[:4]).inv() * sp.Matrix(2, 2, found[2:]))

    return combined(solved, *(_found(count, stage, model) for count in (1, 2, 3) for stage in range(2)))


def _smaller_eigenvalue(matrix: sp.Matrix) -> sp.Expr:
    """The one nearer to 0, for a positive trace."""
    return (matrix.trace() - sp.sqrt(matrix.trace() ** 2 - 4 * matrix.det())) / 2


def _raised(levels: int) -> Parts:
    def raised(mp: Any, stage: int) -> Any:
        first = mp.matrix([[mp.convert(_found(1, k)(mp.dps)) for k in range(2)]])
        return (first * _build_up(mp, EXAMPLE.at(1), levels))[stage]

    for stage in range(2):
        ours = by_mpmath(lambda mp, stage=stage: raised(mp, stage))
        yield equal(f"(pi^-_1 Gamma^{levels})_{stage + 1}", ours, _found(1 + levels, stage))


def _corner(power: int) -> sp.Expr:
    """The first entry of a power of Gamma, for any two roots and eigenvalues."""
    rows = _eigenvectors(Spectrum(SMALL, s, _ROOTS))
    return sp.factor((rows.inv() * sp.diag(*_RATIOS) ** power * rows)[0])


@claim(
    "eq14",
    "The build-up matrix $Gamma(s) = X^{-1} diag(w_r) X$ carries what arrivals find from one level to the "
    "next.",
    RESOLVENT,
    "The paper's (14) is an equation for an eigenvector of $Gamma$; we check the matrix that it leads to. "
    "Its entries are discounted mean counts, so a row may sum to more than 1.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    yield equal("Gamma_{1,1}(s)", _corner(1), _of_build_up(lambda matrix: matrix[0]), _at_spectrum())
    yield from _raised(1)
    erlangs = Model(erlang(3, 3), erlang(4, 5)).at(0)
    yield below("1", 1, by_mpmath(lambda mp: sum(_build_up(mp, erlangs)[0, :]).real))


@claim(
    "eq15",
    "An eigenvector $b$ of $Gamma$ with the eigenvalue $u$ has $u b = b alpha(s I + B_0 + u B_1)$.",
    f"the rational function of a matrix, and {RESOLVENT}",
)
def _() -> Parts:
    yield equal("u", SMALL.arrival.lst(s - ROOT), _of_build_up(_smaller_eigenvalue), at_small_roots()[0])
    alpha, beta, spectrum = EXAMPLE.alpha, EXAMPLE.beta, EXAMPLE.at(1)

    def image(mp: Any, root: sp.Expr) -> Any:
        inner, outer = (mp.matrix(m.tolist()) for m in (beta.inner, beta.outer))
        matrix = mp.eye(2) + inner + in_mpmath(mp, spectrum.w(root)) * outer
        top, bottom = (
            sum((mp.convert(c) * matrix**k for (k,), c in sp.Poly(part(x), x).terms()), mp.zeros(2))
            for part in (alpha.top, alpha.bottom)
        )
        return (mp.matrix([[in_mpmath(mp, entry) for entry in beta.vector(root)]]) * top * bottom**-1)[1]

    for root in spectrum.roots:
        yield equal(
            "u beta^2", spectrum.w(root) * beta.vector(root)[1], by_mpmath(lambda mp, r=root: image(mp, r))
        )


@claim("eq16", "$-x$ is an eigenvalue of $B_0 + u B_1$ just when $u beta(x) = 1$.", "a determinant")
def _() -> Parts:
    for beta in (SMALL.beta, THREE_STAGES.beta):
        determinant = (x * sp.eye(len(beta)) + beta.inner + u * beta.outer).det()
        yield equal("det(x I + B_0 + u B_1)", beta.bottom(x) * (1 - u * beta.law.lst(x)), determinant)


@claim("eq17", "The eigenvalues of $Gamma(s)$ are the $w_r = alpha(s - x_r)$ of Theorem 1.", RESOLVENT)
def _() -> Parts:
    yield equal(
        "w_1", SMALL.arrival.lst(s - SMALL.queue.roots(s)[0]), _of_build_up(_smaller_eigenvalue), SMALL_POINT
    )
    ratios = [EXAMPLE.at(1).w(root) for root in EXAMPLE.queue.roots(1)]
    yield equal("tr Gamma", sp.Add(*ratios), _of_build_up(sp.trace, EXAMPLE))
    yield equal("det Gamma", sp.Mul(*ratios), _of_build_up(sp.det, EXAMPLE))


@claim("eq18", "The powers of the build-up matrix are $Gamma^n = X^{-1} diag(w_r^n) X$.", RESOLVENT)
def _() -> Parts:
    yield equal("(Gamma^3)_{1,1}", _corner(3), _of_build_up(lambda matrix: (matrix**3)[0]), _at_spectrum())
    yield from _raised(3)


@claim(
    "s4-rank-one",
    "$B_1$ has rank one, so $(s I + B_0 + u B_1)^{-1}$ is $(s I + B_0)^{-1}$ plus one outer product.",
    "algebra",
)
def _() -> Parts:
    for beta in (SMALL.beta, EXAMPLE.beta):
        shifted = s * sp.eye(2) + beta.inner
        update = u / (1 - u * beta(s)) * sp.Matrix([beta(s, k) for k in range(2)]) * beta.vector(s)
        for ours, direct in zip(shifted.inv() + update, (shifted + u * beta.outer).inv(), strict=True):
            yield equal("(s I + B_0 + u B_1)^{-1}_{1,1}", sp.factor(ours), direct)
        yield equal("det(s I + B_0 + B_1)", beta.bottom(s) - beta.top(s), (shifted + beta.outer).det())


@claim(
    "s4-moments",
    "For $rho < 1$, differentiating the transform at 0 gives the moments from the roots $x_r(0)$.",
    f"the formulas for two moments and {RESOLVENT}",
    "The paper only says to differentiate.",
    source=BEYOND,
)
def _() -> Parts:
    small = GIG1(SMALL.arrival, SMALL.service, stable=True).busy_period()
    yield equal("E[B]", small.mean(), SMALL_AT_RATES.busy_chain.lifetime_moment(1), SMALL_RATES)
    law, service, spectrum = EXAMPLE.queue.busy_period(), EXAMPLE.service, EXAMPLE.at(0)
    mean = service.mean() * sp.Mul(*service.rates) / spectrum.P(0)
    polynomial = EXAMPLE.characteristic(s, x)
    slope = (-polynomial.diff(s) / polynomial.diff(x)).subs(s, 0)
    rest = service.moment(2) / (2 * service.mean()) - sum(1 / rate for rate in service.rates)
    yield equal("E[B]", law.mean(), mean)
    yield equal(
        "E[B^2]", law.moment(2), 2 * mean * (spectrum.total(lambda r: (slope.subs(x, r) - 1) / r) + rest)
    )
    for order in (1, 2, 3):
        yield equal(f"E[B^{order}]", law.moment(order), EXAMPLE.busy_chain.lifetime_moment(order))
