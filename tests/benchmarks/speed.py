"""symqueue beside its peers. Each side builds its model inside the timed work, and the answers must agree."""

import compileall
import itertools
import math
import subprocess
import sys
import time
from fractions import Fraction

import mpmath
import numpy as np
import scipy.sparse as sparse
import sympy as sp
from scipy.integrate import quad_vec
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply
from scipy.stats import binom

import symqueue as sq
from tests.benchmarks.harness import cold, small, staged, times

SMALL = ([2, 4, 6], ["1/2", "3/10", 1]), ([5, 3], ["4/5", 1])
LARGE = (range(8, 28), ["1/20"] * 19 + [1]), (range(12, 32), ["1/15"] * 19 + [1])


def one_point():
    return [sq.evaluate(small().busy_period().cdf(2), 50)]


def _polynomials(rates, exits):
    """The numerator and denominator of a Coxian transform, as NumPy polynomials of mpmath numbers."""
    top, bottom = np.polynomial.Polynomial([mpmath.mpf(0)]), np.polynomial.Polynomial([mpmath.mpf(1)])
    for rate, leaves in reversed([*zip(rates, map(mpmath.mpmathify, exits), strict=True)]):
        top, bottom = (
            rate * (leaves * bottom + (1 - leaves) * top),
            bottom * np.polynomial.Polynomial([rate, 1]),
        )
    return top, bottom


def one_point_by_mpmath():
    mpmath.mp.dps = 50
    (a_top, a_bottom), (b_top, b_bottom) = (_polynomials(*law) for law in SMALL)

    def transform(s):
        shift = np.polynomial.Polynomial([s, -1])
        poly = a_bottom(shift) * b_bottom - a_top(shift) * b_top
        roots = sorted(mpmath.polyroots(list(poly.coef[::-1]), maxsteps=200, extraprec=100), key=mpmath.re)
        tail = mpmath.polyval(list((b_bottom - b_top).coef[::-1]), s)
        return (1 - tail / mpmath.fprod(s - root for root in roots[: b_bottom.degree()])) / s

    return [mpmath.invertlaplace(transform, 2, method="cohen")]


def many_points(stages, digits):
    t, queue = sq.symbols("t"), staged(stages) if stages else small()
    return list(sq.lambdify(t, queue.busy_period().cdf(t), digits)(times(200)))


def many_points_by_scipy(model, levels=40):
    def matrices(rates, exits):
        rates, exits = np.array(rates, float), np.array([float(sp.Rational(p)) for p in exits])
        restart = np.outer(rates * exits, np.eye(len(rates))[0])
        return np.diag(-rates) + np.diag((rates * (1 - exits))[:-1], 1), restart, np.eye(len(rates))

    (a_within, a_restart, a_unit), (b_within, b_restart, b_unit) = (matrices(*law) for law in model)
    blocks = [
        (0, np.kron(a_within, b_unit) + np.kron(a_unit, b_within)),
        (1, np.kron(a_restart, b_unit)),
        (-1, np.kron(a_unit, b_restart)),
    ]
    generator = sum(
        sparse.kron(sparse.eye(levels, k=shift), sparse.csr_matrix(block)) for shift, block in blocks
    )
    start = np.eye(1, generator.shape[0]).ravel()
    return list(1 - expm_multiply(generator.T.tocsc(), start, start=0, stop=2, num=201).sum(1)[1:])


def closed_transform():
    s, t = sq.symbols("s t")
    transform = (s + sp.Rational(7, 3) - sp.sqrt((s + sp.Rational(7, 3)) ** 2 - sp.Rational(16, 3))) / (2 * s)
    return list(sq.lambdify(t, sq.inverse_laplace(transform, s, t), 50)(range(1, 21)))


def closed_transform_by_mpmath():
    mpmath.mp.dps = 50

    def transform(s):
        total = s + mpmath.mpf(7) / 3
        return (total - mpmath.sqrt(total**2 - mpmath.mpf(16) / 3)) / (2 * s)

    return [mpmath.invertlaplace(transform, t, method="cohen") for t in range(1, 21)]


def percentile():
    return [sq.evaluate(sq.MG1(0.5, sq.LogNormal(0, 0.5)).sojourn_time().quantile(0.99))]


def percentile_by_scipy(damping=18.4, head=15, tail=11):
    """The transform by `quad_vec`, Abate and Whitt's Euler inversion, and `brentq`."""
    rate, sigma = 0.5, 0.5
    rho, k = rate * np.exp(sigma**2 / 2), np.arange(head + tail + 1)

    def cdf(t):
        s = (damping + 2j * np.pi * k) / (2 * t)
        normal = quad_vec(
            lambda z: np.exp(-s * np.exp(sigma * z) - z * z / 2), -9, 9, epsabs=1e-13, epsrel=1e-12
        )
        h = normal[0] / np.sqrt(2 * np.pi)
        terms = (-1) ** k * ((1 - rho) * h / (s - rate + rate * h)).real
        sums = (np.cumsum(terms) - terms[0] / 2)[head:] * np.exp(damping / 2) / t
        return binom.pmf(np.arange(tail + 1), tail, 0.5) @ sums

    return [brentq(lambda t: cdf(t) - 0.99, 1, 50, xtol=1e-9)]


def _at_sample(moment):
    return [
        moment.xreplace(
            {
                x: sp.Rational(1, 3) if x.name == "lambda" else sp.factorial(int(x.name[2:]))
                for x in moment.free_symbols
            }
        )
    ]


def tenth_moment():
    return _at_sample(sq.MG1(sq.symbols("lambda"), sq.General("H"), stable=True).busy_period().moment(10))


def tenth_moment_by_diff():
    lam, s, h, gamma = sp.Symbol("lambda"), sp.Symbol("s"), sp.Function("h"), sp.Function("gamma")
    side, known, u = h(s + lam - lam * gamma(s)), {}, sp.Symbol("u")
    for n in range(1, 11):
        side = side.diff(s)
        plain = side.replace(
            sp.Subs,
            lambda inner, *_: (-1) ** inner.derivative_count * sp.Symbol(f"H_{inner.derivative_count}"),
        )
        plain = plain.xreplace({**known, gamma(s).diff(s, n): u})
        known[gamma(s).diff(s, n)] = plain.xreplace({u: 0}) / (1 - plain.diff(u))
    return _at_sample(known[gamma(s).diff(s, 10)])


def _ring_rates(size=500):
    """A walk round a ring, which may also fall to half its state."""
    forward = {(i, (i + 1) % size): 2 for i in range(size)}
    return forward | {(i, i // 2): 1 for i in range(1, size)}


def transient_law():
    return [sq.evaluate(sq.MarkovChain(_ring_rates(), initial=400).state(10).mean())]


def transient_law_by_scipy():
    rates = _ring_rates()
    moves = sparse.csr_matrix((list(rates.values()), tuple(zip(*rates, strict=True))), dtype=float)
    generator = moves - sparse.diags(np.ravel(moves.sum(1)))
    size = generator.shape[0]
    return [expm_multiply(10 * generator.T, np.eye(1, size, 400).ravel()) @ np.arange(size)]


def _call_rates():
    return [Fraction(40 + 7 * k, 10) for k in range(48)]


def staffing():
    def least_servers(rate):
        return sq.solve_for(lambda servers: sq.MMc(rate, "1/3", servers).waiting_time().cdf("1/3") >= 0.8)

    return [least_servers(rate) for rate in _call_rates()]


def staffing_by_loop(service_rate=1 / 3, within=1 / 3):
    """Erlang's B formula by its recurrence, and his C formula from that."""

    def least_servers(rate):
        load, blocked = rate / service_rate, 1.0
        for servers in itertools.count(1):
            blocked = load * blocked / (servers + load * blocked)
            if servers > load:
                delayed = servers * blocked / (servers - load * (1 - blocked))
                if 1 - delayed * math.exp((rate - servers * service_rate) * within) >= 0.8:
                    return servers

    return [least_servers(float(rate)) for rate in _call_rates()]


def _closed_network(size=10):
    """A customer goes on round a ring, or else skips two stations. So all stations are visited equally."""
    chances = {1: Fraction(2, 3), 3: Fraction(1, 3)}
    routing = [[chances.get((j - i) % size, 0) for j in range(size)] for i in range(size)]
    return [Fraction(10 + i, 10) for i in range(size)], routing


def network_mean(customers=200):
    return [sq.evaluate(sq.Network(*_closed_network(), customers=customers)[1].number_in_system().mean())]


def network_mean_by_numpy(customers=200):
    """The traffic equations, and then mean value analysis (Reiser and Lavenberg, 1980)."""
    rates, routing = (np.array(numbers, float) for numbers in _closed_network())
    visits = np.linalg.solve(np.eye(len(rates)) - routing.T + 1, np.ones(len(rates)))
    means = np.zeros(len(rates))
    for count in range(1, customers + 1):
        stays = visits / rates * (1 + means)
        means = count * stays / stays.sum()
    return [means[1]]


def _import_seconds(module, repeats=9):
    def once():
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", f"import {module}"], check=True)
        return time.perf_counter() - start

    return min(once() for _ in range(repeats))


# The work, our side, the peer, the digits to which the peer can be held, and the target ratio, if any.
ROWS = [
    ("SMALL busy CDF at t = 2, 50 digits", (one_point,), (one_point_by_mpmath,), 30, 1 / 15),
    ("SMALL busy CDF at 200 times, 50 digits", (many_points, 0, 50), (many_points_by_scipy, SMALL), 11, 1),
    ("LARGE busy CDF at 200 times, 15 digits", (many_points, 20, 15), (many_points_by_scipy, LARGE), 10, 1),
    (
        "M/M/1 busy transform at t = 1..20, 50 digits",
        (closed_transform,),
        (closed_transform_by_mpmath,),
        30,
        1 / 4,
    ),
    ("M/LogNormal/1 sojourn, 99th percentile", (percentile,), (percentile_by_scipy,), 6, 1),
    ("10th busy moment, General service", (tenth_moment,), (tenth_moment_by_diff,), 50, 1 / 50),
    ("Mean of a 500-state chain at t = 10", (transient_law,), (transient_law_by_scipy,), 11, 10),
    ("Erlang C staffing of 48 intervals", (staffing,), (staffing_by_loop,), 50, None),
    ("Mean at a station, 10 stations and 200 customers", (network_mean,), (network_mean_by_numpy,), 12, None),
]


def _show(work, ours, peer, target):
    verdict = (
        "no target" if target is None else f"{target:.3g} {'met' if ours / peer <= target else 'MISSED'}"
    )
    print(f"| {work} | {ours:.4f} | {peer:.4f} | {ours / peer:.3f} | {verdict} |", flush=True)


def main():
    compileall.compile_dir(sq.__path__[0], quiet=1)  # as an install does
    print("| Work | Ours (s) | Peer (s) | Ratio | Target |\n|---|---|---|---|---|")
    for work, ours, peer, digits, target in ROWS:
        (our_time, _, our_values), (peer_time, _, peer_values) = (
            cold(*ours, repeats=3),
            cold(*peer, repeats=3),
        )
        with mpmath.workdps(60):
            gaps = [
                abs(mpmath.mpf(sp.Float(a, 60)) / mpmath.mpf(sp.Float(b, 60)) - 1)
                for a, b in zip(our_values, peer_values, strict=True)
            ]
        if max(gaps) > 10.0**-digits:
            raise SystemExit(f"{work}: the answers differ by {mpmath.nstr(max(gaps), 3)}")
        _show(work, our_time, peer_time, target)
    _show("import symqueue, against import sympy", _import_seconds("symqueue"), _import_seconds("sympy"), 1.3)
