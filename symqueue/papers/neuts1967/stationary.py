"""The stationary joint law and its five moments."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.cases import Case
from symqueue.derivations.document.comparisons import Route, combined, equal, printed, shown
from symqueue.derivations.document.derivation import Steps, derivation
from symqueue.derivations.document.prose import Formula
from symqueue.papers.chains import Chain
from symqueue.papers.claim import BEYOND, Parts
from symqueue.papers.models import count_is, count_power, geometric, lam, s, t, y
from symqueue.papers.neuts1967.notation import CHAIN, MM1, MODELS, POINT, SERVICE, STABLE, Model, s1, s2, xi
from symqueue.papers.neuts1967.transient import tilt, u
from symqueue.papers.paper import Section
from symqueue.queues.mg1.model import MG1
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.laplace.transforms import laplace

claim = Section("neuts1967", "Stationary joint law")
H1, H2, H3 = (SERVICE.moment(k) for k in (1, 2, 3))
IDLE = 1 - lam * H1
_AT_MM1 = {lam: MM1.rate, **{SERVICE.moment(k): MM1.service.moment(k) for k in (1, 2, 3)}}
_TRANSFORM = "E e^{-s_1 theta - s_2 eta}"
_NAMES = ("E[theta]", "E[eta]", "Var[theta]", "Var[eta]", "Cov(theta, eta)")
_FORMULAS = (
    lam * H2 / (2 * IDLE**2),
    lam * H2 / (2 * IDLE),
    lam * H3 / (3 * IDLE**3) + 3 * lam**2 * H2**2 / (4 * IDLE**4),
    lam * H3 / (3 * IDLE) + lam**2 * H2**2 / (4 * IDLE**2),
    lam * H3 / (3 * IDLE**2) + lam**2 * H2**2 / (4 * IDLE**3),
)


def _five(raw: Any) -> list[Any]:
    """The five moments, from raw(power of theta, power of eta)."""
    theta, eta = raw(1, 0), raw(0, 1)
    return [theta, eta, raw(2, 0) - theta**2, raw(0, 2) - eta**2, raw(1, 1) - theta * eta]


def _ours(queue: MG1) -> list[sp.Expr]:
    theta, eta = queue.residual_busy_period(), queue.workload()
    return [theta.mean(), eta.mean(), theta.var(), eta.var(), queue.workload_and_residual().cov()]


def _chained(model: Model, index: int, given_busy: bool = False) -> Route:
    """Each stage of work adds its own time to eta, and the time to lower the work by one stage to theta."""

    def moment(*values: sp.Expr) -> sp.Expr:
        idle, stages, square, drop, drop_square, busy = values
        time, pairs = sp.Rational(1, model.stages), square - stages
        alone = {(1, 0): drop, (0, 1): time, (2, 0): drop_square, (0, 2): 2 * time**2}
        alone[1, 1] = 2 * time**2 * (1 + model.rate * busy)

        def raw(a: int, b: int) -> sp.Expr:
            mean = stages * alone[a, b] + (pairs * drop**a * time**b if a + b == 2 else 0)
            return mean / (1 - idle) if given_busy else mean

        return _five(raw)[index]

    work = [model.chain.stationary((0,), reward) for reward in (count_is(0), count_power(1), count_power(2))]
    drops = [model.draining().lifetime_moment(order) for order in (1, 2)]
    return combined(moment, *work, *drops, model.draining(1).lifetime_moment(1))


def _chained_transform(model: Model) -> Route:
    return model.joint(lambda reward: model.chain.stationary((0,), reward))


def _up_to(expr: sp.Expr, variable: sp.Symbol, order: int) -> sp.Expr:
    """Taylor's polynomial."""
    return sp.Add(
        *(
            sp.factor(expr.diff(variable, k).subs(variable, 0)) * variable**k / sp.factorial(k)
            for k in range(order + 1)
        )
    )


@derivation("Theorem 2 and the five moments")
def theorem_2() -> Steps:
    given = STABLE.residual_given_workload(y).lst(s1) * sp.exp(-s2 * y)
    yield (
        "Given $eta = y$, each arrival during that work adds a busy period to $theta$. So the joint "
        "transform is $E e^{-u eta}$, where",
        equal("u", tilt(STABLE), -given.diff(y).subs(y, 0)),
    )
    transient = laplace(STABLE.workload(t).lst(u), t, xi)
    empty = laplace(STABLE.workload(t).pmf(0), t, xi)
    yield (
        "In Theorem 1, $xi P_0(xi)$ tends to $1 - rho$ as $xi -> 0$. What is left is the formula of "
        "Pollaczek and Khinchine; at that $u$ it is Theorem 2.",
        equal(
            "E e^{-u eta}",
            STABLE.workload().lst(u),
            (xi * transient).subs(empty, IDLE / xi).simplify().subs(xi, 0),
        ),
    )
    service = 1 - H1 * u + H2 * u**2 / 2 - H3 * u**3 / 6
    drift = sp.expand(u - lam + lam * service)
    workload = _up_to(IDLE / sp.cancel(drift / u), u, 2)
    yield (
        "Expand the service transform in its moments, and keep terms up to the second order.",
        equal(
            "E e^{-u eta} - O(u^3)",
            sp.Add(*(tidy(workload.coeff(u, k), IDLE) * u**k for k in range(3))),
            1 - STABLE.workload().mean() * u + STABLE.workload().moment(2) * u**2 / 2,
        ),
    )
    first, second = sp.symbols("a b")
    trial = first * s1 + second * s1**2
    residue = sp.expand(drift.subs(u, trial) - s1)
    slope = sp.solve(residue.coeff(s1, 1), first)[0]
    bend = sp.solve(residue.coeff(s1, 2).subs(first, slope), second)[0]
    shift = s2 + tidy(slope, IDLE) * s1 + tidy(bend, IDLE) * s1**2
    busy = STABLE.busy_period()
    yield (
        "The equation of the busy period says that $w = u - s_2$ solves "
        "$w - lambda + lambda hat H(w) = s_1$. Revert this series.",
        equal("u - O(s_1^3)", shift, s2 + s1 + lam * (busy.mean() * s1 - busy.moment(2) * s1**2 / 2)),
    )
    joint = workload.subs(u, shift)
    moments = _five(lambda a, b: (-1) ** (a + b) * joint.diff(s1, a, s2, b).subs({s1: 0, s2: 0}))
    reasons = (
        "Put the second series into the first. The coefficient of $-s_1$ is (20).",
        "That of $-s_2$ is (21).",
        "Twice that of $s_1^2$, less the square of the mean, is (22).",
        "Likewise $s_2^2$ gives (23).",
        "That of $s_1 s_2$, less the product of the means, is (24).",
    )
    for reason, name, formula, moment in zip(reasons, _NAMES, _FORMULAS, moments, strict=True):
        yield reason, equal(name, formula, sp.factor(moment))


@claim(
    "thm2",
    "For $rho < 1$ the pair $(theta, eta)$ has a limit law, with the transform "
    "$(1 - rho) u/(u - lambda + lambda hat H(u))$.",
    CHAIN,
    derivation=theorem_2,
)
def _() -> Parts:
    general = STABLE.workload_and_residual().lst(workload=s2, residual=s1)
    yield Formula(_TRANSFORM, general)
    for model in MODELS:
        built = model.queue.workload_and_residual().lst(workload=s2, residual=s1)
        for ours in (built, Case(general, model.concrete)):
            yield equal(_TRANSFORM, ours, _chained_transform(model), POINT)


@claim(
    "eq9",
    "At $s_1 = 0$ the stationary transform is the formula of Pollaczek and Khinchine.",
    f"algebra and {CHAIN}",
    derivation=theorem_2,
)
def _() -> Parts:
    joint, shift = STABLE.workload_and_residual(), tilt(STABLE)
    bottom = s1 + s2 + lam * SERVICE.lst(sp.expand(shift)) - lam * STABLE.busy_period().lst(s1)
    alone, written = joint.lst(workload=s2), IDLE * shift / bottom
    yield equal("E e^{-s_2 eta}", alone, IDLE * s2 / (s2 - lam + lam * SERVICE.lst(s2)))
    yield equal(_TRANSFORM, joint.lst(workload=s2, residual=s1), written)
    for model in MODELS:
        chained = model.chain.stationary((0,), geometric(model.stages / (model.stages + POINT[s2])))
        yield equal("E e^{-s_2 eta}", Case(alone, model.concrete), chained, POINT)
        yield equal(_TRANSFORM, Case(written, model.concrete), _chained_transform(model), POINT)


@claim(
    "theta-marginal",
    "$P(theta <= x) = (1 - rho)(1 + lambda int_0^x (1 - G))$.",
    CHAIN,
    "This is not in the paper.",
    source=BEYOND,
)
def _() -> Parts:
    gamma = STABLE.busy_period().lst(s)
    yield equal("E e^{-s theta}", STABLE.residual_busy_period().lst(s), IDLE * (1 + lam * (1 - gamma) / s))
    for model in MODELS:
        # The chain starts from its stationary law, and is then held at 0.
        def start(top: int, model: Model = model) -> dict[Any, Any]:
            masses = [1 - model.rate]
            for work in range(1, top + 1):
                masses.append(model.rate / model.stages * sum(masses[max(work - model.stages, 0) :]))
            return {(work,): mass for work, mass in enumerate(masses)}

        held = Chain(lambda work, m=model: m.draining().moves(work) if work else [], start)
        yield equal(
            "P(theta > 2)", model.queue.residual_busy_period().sf(2), held.at(2, lambda work: int(work > 0))
        )


def _moment_parts(index: int, text: sp.Expr) -> Parts:
    name, ours = _NAMES[index], _ours(STABLE)[index]
    yield shown(equal(name, _FORMULAS[index], ours))
    if text != _FORMULAS[index]:
        yield Formula('"in the copy consulted:"' + name, text)
    for model in MODELS:
        yield equal(name, _ours(model.queue)[index], _chained(model, index))
    yield printed(name, ours, text, _AT_MM1)


@claim("eq20", "The mean residual busy period needs two moments of service.", CHAIN, derivation=theorem_2)
def _() -> Parts:
    yield from _moment_parts(0, lam * H2 / (2 * IDLE**2))


@claim(
    "eq21", "The mean workload is $1 - rho$ times the mean residual busy period.", CHAIN, derivation=theorem_2
)
def _() -> Parts:
    yield from _moment_parts(1, lam * H2 / (2 * IDLE**3))


@claim(
    "eq22",
    "The variance of the residual busy period needs three moments of service.",
    CHAIN,
    derivation=theorem_2,
)
def _() -> Parts:
    yield from _moment_parts(2, lam * (4 * H3 - 3 * lam * IDLE * H2**2) / (12 * IDLE**3))


@claim("eq23", "The variance of the workload needs three moments of service.", CHAIN, derivation=theorem_2)
def _() -> Parts:
    yield from _moment_parts(3, lam * (4 * H3 - 3 * lam * (IDLE**-4 - 2) * H2**2) / (12 * IDLE**2))


@claim(
    "eq24",
    "The covariance is the variance of the workload over $1 - rho$.",
    CHAIN,
    "The form in the copy consulted is the right $E[theta eta]$ less the product of its own (20) and (21).",
    theorem_2,
)
def _() -> Parts:
    text = lam * (4 * H3 - 3 * lam * (IDLE**-2 - 2) * H2**2 / IDLE) / (12 * IDLE**2)
    yield from _moment_parts(4, text)
    product = STABLE.workload_and_residual().moment(1, 1)
    yield equal(
        "E[theta eta] - lambda^2 H_2^2/(4 (1 - rho)^5)", product - lam**2 * H2**2 / (4 * IDLE**5), text
    )
    yield equal("Cov(theta, eta)", _ours(STABLE)[4], _ours(STABLE)[3] / IDLE)


@claim(
    "busy-conditional",
    "Given a busy server, remove the atom at $(0, 0)$ and divide by $rho$.",
    f"algebra and {CHAIN}",
    "The paper only remarks that this is easy.",
    source=BEYOND,
)
def _() -> Parts:
    busy = STABLE.workload_and_residual().given_busy()
    yield shown(equal("E[eta | eta > 0]", busy.moment(workload=1), H2 / (2 * H1 * IDLE)))
    yield shown(equal("E[theta | eta > 0]", busy.moment(residual=1), H2 / (2 * H1 * IDLE**2)))
    for model in MODELS:
        law = model.queue.workload_and_residual().given_busy()
        for index, moment in enumerate(_five(lambda a, b: law.moment(workload=b, residual=a))):  # noqa: B023
            yield equal(
                f'{_NAMES[index]}"given a busy server"', moment, _chained(model, index, given_busy=True)
            )
