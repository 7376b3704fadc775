"""Formulas that between them hold every kind of node, and the long ones that queues give."""

from functools import cache

import sympy as sp

import symqueue as sq
from symqueue.symbolic.laplace.inverse import Jump
from symqueue.symbolic.nodes.alternatives import Unavailable
from symqueue.symbolic.nodes.deferred import Deferred, Difference
from symqueue.symbolic.nodes.measure import FunctionOf
from symqueue.symbolic.nodes.node import Node

lam, mu, rho, s, t, x, z, p, a = sq.symbols("lambda mu rho s t x z p a")
n = sq.symbols("n", integer=True, nonnegative=True)


def builders():
    mm1 = sq.MG1(lam, sq.Exponential(mu), stable=True)
    md1 = sq.MG1(lam, sq.Deterministic(a), stable=True)
    general = sq.MG1(lam, sq.General("B"), stable=True)
    small = sq.GIG1(sq.Coxian([2, 4, 6], ["1/2", "3/10", 1]), sq.Coxian([5, 3], ["4/5", 1]))
    erlangs = sq.GIG1(sq.Erlang(3, lam), sq.Erlang(2, mu), stable=True)
    mmc = sq.MMc(lam, mu, 3, patience_rate=a)

    def sampled():
        return sq.MG1(lam, sq.Empirical([1, 2])).busy_period().cdf(30)

    def bulk(first):
        during = sq.General("H").arrivals(lam).pgf(z)
        top = a * (z**3 - 1) + p * (z**3 * first - z) + x * (z**3 - z**2)
        return sq.Law.from_pgf(during * top / (z**3 - during), z, [a, p, x])

    def shuttle():
        count = sq.symbols("m", integer=True)
        events = {
            "arrival": sq.Event(lam, {count: count + 1}),
            "trip": sq.Event(mu, {count: sp.Max(count - 3, 0)}),
        }
        return sq.EventChain({count: sp.oo}, events, stable=True).mean(count)

    return {
        "a day that varies": lambda: (
            sq.Queue(lambda u: lam + sp.sin(u) ** 2, mu, servers=3).number_in_system(t).mean()
        ),
        "two laws on a lattice": lambda: (
            sq.Queue(sq.Empirical([1, 4]), sq.Deterministic(2)).waiting_time().lst(x)
        ),
        "two general laws": lambda: (
            sq.Queue(sq.Gamma(a, lam), sq.Deterministic(1), stable=True).waiting_time().mean()
        ),
        "roots in the disc": lambda: bulk(1).var(),
        "unknown constants": lambda: bulk(sp.exp(z - 1)).mean(),
        "a first zero": lambda: bulk(1).decay_rate(),
        "a least root": shuttle,
        "steps": lambda: sq.DiscreteChain([[0, 1, 0], [0, 0, 1], [a, 0, 1 - a]]).state(n).pmf(0),
        "M/M/1 busy transform": lambda: mm1.busy_period().lst(s),
        "M/M/1 busy density": lambda: mm1.busy_period().pdf(t),
        "M/M/1 guarded wait": lambda: sq.MG1(lam, sq.Exponential(mu)).waiting_time().cdf(t),
        "M/D/1 wait": lambda: md1.waiting_time().cdf(t),
        "M/D/1 number": lambda: md1.number_in_system().pmf(n),
        "M/D/1 quantile": lambda: md1.waiting_time().quantile(p),
        "M/G/1 busy transform": lambda: general.busy_period(2).lst(s),
        "M/G/1 busy slope": lambda: general.busy_period().lst(s).diff(s),
        "M/G/1 busy moment": lambda: general.busy_period().moment(7),
        "M/G/1 busy cdf": lambda: general.busy_period().cdf(t),
        "M/G/1 workload": lambda: general.workload(t).cdf(x),
        "M/G/1 joint": lambda: general.workload_and_residual().lst(workload=s, residual=z),
        "M/G/1 correlation": lambda: general.workload_and_residual().corr(),
        "nested roots": lambda: sq.MG1(a, general.busy_period(), stable=True).busy_period().lst(s),
        "GI/G/1 busy transform": lambda: erlangs.busy_period().lst(s),
        "GI/G/1 busy cdf": lambda: small.busy_period().cdf(t),
        "GI/G/1 busy variance": lambda: erlangs.busy_period().var(),
        "GI/G/1 wait": lambda: erlangs.waiting_time().cdf(x),
        "GI/G/1 transient wait": lambda: small.waiting_time(t).cdf(x),
        "GI/G/1 number": lambda: small.number_in_system(t).pmf(2),
        "GI/G/1 root": lambda: erlangs.roots(s)[0],
        "M/M/c busy": lambda: mmc.busy_period().lst(s),
        "M/M/c mean": lambda: mmc.number_in_system(t).mean(),
        "M/M/c/K wait": lambda: sq.MMc(lam, mu, 4, capacity=12).waiting_time().mean(),
        "M/G/inf busy": lambda: sq.MGInf(lam, sq.Weibull(2, a)).busy_period().cdf(t),
        "M/G/inf moment": lambda: sq.MGInf(lam, sq.Deterministic(a)).busy_period().moment(5),
        "Mt/G/inf mean": lambda: (
            sq.MtGInf(lambda u: 2 + sp.sin(u), sq.General("G")).number_in_system(t).mean()
        ),
        "Riccati": lambda: sq.Riccati(lam, rho, a).cdf(t),
        "samples": lambda: sq.Empirical(range(1, 300)).lst(s),
        "jump": lambda: Jump(sp.exp(-s) / (s + lam), s, t, ()),
        "deferred": lambda: Deferred(sp.factorial(n) + lam, n, 10**9) ** 2,
        "difference": lambda: Difference(sp.floor(x) * sp.Function("f")(x), x, a, 0),
        "unavailable": lambda: Unavailable(0, x),
        "chain": lambda: next(
            node for node in nodes_in(small.busy_period().cdf(t)) if "Chain" in type(node).__name__
        ),
        "lattice sum": lambda: sampled().routes[2].formula,
        "route by paths": lambda: sampled().routes[1].formula,
        "Takacs' route": lambda: sampled().body.routes[0].formula,
        "decay rate": lambda: sq.MG1(lam, sq.Uniform(1, 2), stable=True).waiting_time().decay_rate(),
        "D/E2/1": lambda: sq.Queue(sq.Deterministic(a), sq.Erlang(2, mu), stable=True).waiting_time().sf(x),
        "M/G/1/K": lambda: sq.Queue("M/G/1/K").waiting_time().mean(),
        "M/M/c/K, any K": lambda: sq.MMc(lam, mu, 3, capacity=n).blocking_probability(),
        "M/G/1 residual": lambda: general.residual_busy_period(t).sf(x),
        "Poisson quantile": lambda: sq.Poisson(lam).quantile(p),
        "Erlang A in numbers": lambda: sq.MMc(40, 1, 45, patience_rate=2).waiting_time().sf(1),
        "function in a subject": lambda: FunctionOf(sp.exp(-lam * x), x),
    }


@cache
def formula(name):
    return builders()[name]()


def nodes_in(expr):
    for node in expr.atoms(Node):
        yield node
        for part in (node.body, *node.operands):
            yield from nodes_in(part)
