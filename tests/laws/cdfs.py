"""The CDF of each example from 0 to its inner point, by a typed-in formula or a chain, as a float."""

from math import comb, e, exp, factorial, prod

import numpy as np
from scipy import integrate, special, stats
from scipy.linalg import expm

import symqueue as sq
from tests.chains import StageChain, birth_death, stationary
from tests.queues import references

mp = references.mp


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=1e-13, epsrel=1e-13)[0] if low < high else 0


def phases(start, generator):
    return lambda x: 1 - (np.array(start) @ expm(np.array(generator) * x)).sum()


def masses(values):
    return lambda x: sum(values[: int(x) + 1])


def uniform_sum(n, x):
    return sum((-1) ** j * comb(n, j) * max(x - j, 0) ** n for j in range(n + 1)) / factorial(n)


def riccati(beta, x):
    decay = exp(-(1 + beta) * x)
    return 1 - (1 + beta) * decay / (1 / (e - 1) + decay)


def poisson_and_binomial(mean, trials, chance):
    return lambda x: sum(
        stats.binom.pmf(k, trials, chance) * stats.poisson.cdf(x - k, mean) for k in range(trials + 1)
    )


def emptying(generator, start):
    """The time until a birth-death chain reaches 0."""
    return phases(start[1:], generator[1:, 1:])


def clearing(x):
    """Kendall's identity for one unit of work, with arrivals at rate 1/4 and service at rate 2."""
    later = quad(lambda y: exp(2 - 2.25 * y) * special.hyp0f1(2, y * (y - 1) / 2) / 2, 1, x)
    return (x >= 1) * exp(-0.25) + later


def window_area(x):
    """A Poisson(1/2) number of overlaps, of density (3 - 2 v) exp(-2 v) on (0, 1). For x < 2."""

    def uncut(s):
        return mp.exp((3 / (s + 2) - 2 / (s + 2) ** 2 - 1) / 2) / s

    if x == 0:
        return exp(-0.5)
    cut = mp.invertlaplace(lambda s: uncut(s) * s / (s + 2) ** 2, x - 1) * exp(-2) / 2
    return float(mp.invertlaplace(uncut, x) - cut)


def several_servers(arrival, servers, capacity, patience=0, served=False):
    """The wait of an admitted customer. Phase 0 is its service, and phase k its place in the line."""
    found = stationary(birth_death(arrival, 1, servers, capacity, patience))[:-1]
    start = np.array([found[:servers].sum(), *found[servers:]]) / found.sum()
    moving = servers + patience * np.arange(len(start) - 1)
    generator = np.diag(moving, -1) - np.diag([1, *(moving + patience)])
    return phases(start, generator) if served else phases(start[1:], generator[1:, 1:])


_QUEUE = StageChain(sq.Erlang(2, 1), sq.Erlang(2, 4), 25)
_SETTLED = _QUEUE.at(np.inf)
_MM1 = birth_death(0.25, 2, 1, 25)
_SINGLE = "MG1(0.25, Exponential(2))"
_CONSTANT = "MG1(0.125, Deterministic(1))"
_STAGES = "GIG1(Erlang(2, 1), Erlang(2, 4), initial=1)"
_VARYING = "MtGInf(lambda t: 2 + sin(t), Exponential(1), initial=2)"
_STAYED = quad(lambda y: (2 + np.sin(y)) * exp(y - 1), 0, 1)
_LEFT = 3 - np.cos(1) - _STAYED
# Given one departure by time 1, the odds that it was one of the two first customers.
_ODDS = 2 * (e - 1) * e

CDFS = {
    "Exponential(2)": lambda x: 1 - exp(-2 * x),
    "Erlang(3, 2)": lambda x: special.gammainc(3, 2 * x),
    "Gamma('1/2', 1)": lambda x: special.erf(x**0.5),
    "HyperExponential([0.25, 0.75], [1, 3])": lambda x: 1 - exp(-x) / 4 - 3 * exp(-3 * x) / 4,
    "Coxian([2, 4, 6], [0.5, 0.3, 1])": phases([1, 0, 0], [[-2, 1, 0], [0, -4, 2.8], [0, 0, -6]]),
    "PhaseType([0.3, 0.7], [[-3, 1], [2, -6]])": phases([0.3, 0.7], [[-3, 1], [2, -6]]),
    "Deterministic('3/2')": lambda x: float(x >= 1.5),
    "Uniform(0.5, 1.5)": lambda x: uniform_sum(1, x - 0.5),
    "Power('1/2')": lambda x: x**0.5,
    "Lomax(5, 4)": lambda x: 1 - (1 + x / 4) ** -5,
    "Pareto(5, 1)": lambda x: 1 - max(x, 1) ** -5,
    "Weibull('1/2', 1)": lambda x: 1 - exp(-(x**0.5)),
    "LogNormal(0, 0.5)": lambda x: stats.lognorm.cdf(x, 0.5),
    "Riccati(1, 1, '1/4')": lambda x: riccati(0.25, x),
    "Mixture([0.5, 0.5], [Deterministic(1), Exponential(1)])": lambda x: ((x >= 1) + 1 - exp(-x)) / 2,
    "Empirical([0.5, 1, 1, 2])": lambda x: np.mean(np.array([0.5, 1, 1, 2]) <= x),
    "Law.from_cdf(Piecewise((t/4, t < 1), (1 - exp(-t), True)), t)": lambda x: (
        x / 4 if x < 1 else 1 - exp(-x)
    ),
    "Law.from_lst((1 + 6/((s + 2)*(s + 3)))/2, s)": phases([0.5, 0], [[-2, 2], [0, -3]]),
    "Poisson(2)": lambda x: stats.poisson.cdf(x, 2),
    "Geometric('2/3')": lambda x: 1 - 3**-x,
    "Compound(Poisson(1), Erlang(2, 3))": lambda x: (
        (1 + sum(special.gammainc(2 * n, 3 * x) / factorial(n) for n in range(1, 20))) / e
    ),
    "Exponential(1) + Erlang(2, 3)": phases([1, 0, 0], [[-1, 1, 0], [0, -3, 3], [0, 0, -3]]),
    "Uniform(0, 1) + Empirical([0.5, 1]) + 0.25": lambda x: (
        (uniform_sum(1, x - 0.75) + uniform_sum(1, x - 1.25)) / 2
    ),
    "Weibull(2, 1) + Mixture([0.5, 0.5], [Deterministic(0), Exponential(2)])": lambda x: quad(
        lambda y: 2 * y * exp(-y * y) * (1 - exp(2 * (y - x)) / 2), 0, x
    ),
    "Exponential(1).capped(1) + Riccati(1, 1, 0)": lambda x: (
        quad(lambda y: exp(-y) * riccati(0, x - y), 0, min(x, 1)) + (x >= 1) * riccati(0, x - 1) / e
    ),
    "Gamma('3/2', 2)/2 + 1": lambda x: special.gammainc(1.5, 4 * max(x - 1, 0)),
    "Uniform(1, 2).equilibrium()": lambda x: (x - max(x - 1, 0) ** 2 / 2) / 1.5,
    "LogNormal(0, 1).capped(2)": lambda x: stats.lognorm.cdf(x, 1),
    "Exponential(1).capped(Uniform(0, 2))": lambda x: 1 - exp(-x) * (1 - x / 2),
    "Compound(Geometric(0.75), Uniform(0, 1))": lambda x: sum(
        3 * uniform_sum(n, x) / 4**n for n in range(1, 20)
    ),
    "Compound(Poisson(1), Empirical([0.5, 1]))": lambda x: sum(
        prod(stats.poisson.pmf(counts, 0.5)) for counts in np.ndindex(3, 2) if np.dot(counts, [0.5, 1]) <= x
    ),
    "Poisson(1) + Empirical([0, 2])": lambda x: stats.poisson.cdf([x, x - 2], 1).mean(),
    "Law.from_pgf((2 - s)**-1.5, s)": lambda x: stats.nbinom.cdf(x, 1.5, 0.5),
    "Maximum(Exponential(1), Uniform(0, 2))": lambda x: (1 - exp(-x)) * x / 2,
    "Minimum(Exponential(1), Erlang(2, 2))": lambda x: 1 - exp(-3 * x) * (1 + 2 * x),
    "Uniform(0, 2).order_statistic(2, 3)": lambda x: stats.beta.cdf(x / 2, 2, 2),
    "Erlang(2, 1).given(1, 3)": lambda x: max(2 / e - (1 + x) * exp(-x), 0) / (2 / e - 4 / e**3),
    "Erlang(2, 2).excess(1)": lambda x: special.gammainc(2, 2 * x + 2),
    "Deterministic(1).interrupted(1, Exponential(2))": lambda x: (
        (float(x >= 1)) and (1 + sum(special.gammainc(n, 2 * x - 2) / factorial(n) for n in range(1, 30))) / e
    ),
    "Exponential(2).arrivals(1)": lambda x: 1 - 3.0 ** -(x + 1),
    "Poisson(2).excess(1)": lambda x: stats.poisson.cdf(x + 1, 2),
    "Poisson(2).given(0)": lambda x: (stats.poisson.cdf(x, 2) - e**-2) / (1 - e**-2),
    "Poisson(3).capped(4)": lambda x: stats.poisson.cdf(x, 3),
    "Compound(Poisson(1), Geometric(0.75))": masses([1 / e, 0.75 / e]),
    f"{_SINGLE}.busy_period(2)": emptying(_MM1, np.eye(26)[2]),
    f"{_SINGLE}.waiting_time()": lambda x: 1 - exp(-1.75 * x) / 8,
    f"{_SINGLE}.residual_busy_period()": emptying(_MM1, stationary(_MM1)),
    f"{_SINGLE}.residual_given_workload(1)": clearing,
    f"{_CONSTANT}.busy_period()": lambda x: (x >= 1) * exp(-0.125),
    f"{_CONSTANT}.sojourn_time()": lambda x: (x >= 1) * 7 / 8 * exp((x - 1) / 8),
    "MG1(0.125, Deterministic(1), initial=1).workload(0.5)": lambda x: stats.poisson.cdf(x - 0.5, 1 / 16),
    f"{_CONSTANT}.number_in_system()": lambda x: 7 / 8 * exp(x / 8),
    f"{_SINGLE}.number_in_system(0.5)": masses(expm(_MM1 / 2)[0]),
    f"{_STAGES}.busy_period()": lambda x: float(
        references.erlang_busy_cdf_by_counting_paths((2, 1), (2, 4), x)
    ),
    f"{_STAGES}.waiting_time()": lambda x: 1 - _QUEUE.work_tail(_QUEUE.found(_SETTLED), x),
    f"{_STAGES}.sojourn_time(1)": lambda x: 1 - _QUEUE.work_tail(_QUEUE.found(_QUEUE.at(1, 1)), x, added=1),
    f"{_STAGES}.number_in_system()": masses(_SETTLED.sum((1, 2))),
    f"{_STAGES}.found_on_arrival()": masses(_QUEUE.found(_SETTLED).sum(1)),
    "MGInf(0.5, Exponential(2)).busy_period()": emptying(birth_death(0.5, 2, 25, 25), np.eye(26)[1]),
    "MGInf(0.5, Deterministic(1)).busy_period()": lambda x: float(
        references.mdinf_busy_cdf_by_delays(0.5, x)
    ),
    "MGInf(0.5, Exponential(2)).time_average(0, 1)": window_area,
    f"{_VARYING}.number_in_system(1)": poisson_and_binomial(_STAYED, 2, 1 / e),
    f"{_VARYING}.departures(1)": poisson_and_binomial(_LEFT, 2, 1 - 1 / e),
    "MGInf(1, Exponential(1), initial=2).number_given_departures(1, 1)": lambda x: np.average(
        stats.poisson.cdf([x - 1, x - 2], 1 - 1 / e), weights=[_ODDS, 1]
    ),
    "MMc(1, 1, 3).number_in_system()": masses([4 / 11, 4 / 11]),
    "MMc(2, 1, 2, capacity=6, patience_rate=0.5, initial=4).number_in_system(1)": masses(
        expm(birth_death(2, 1, 2, 6, 0.5))[4]
    ),
    "MMc(2, 1, 3).waiting_time()": lambda x: 1 - 4 / 9 * exp(-x),
    "MMc(3, 1, 2, capacity=5).waiting_time()": several_servers(3, 2, 5),
    "MMc(3, 1, 2, patience_rate=0.5).waiting_time()": several_servers(3, 2, 45, 0.5),
    "MMc(3, 1, 2, capacity=5, patience_rate=0.5).sojourn_time()": several_servers(3, 2, 5, 0.5, served=True),
    "MMc(0.5, 2, 2, capacity=3).busy_period()": emptying(birth_death(0.5, 2, 2, 3), np.eye(4)[1]),
}
