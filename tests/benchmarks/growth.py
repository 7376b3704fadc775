"""How time and peak memory grow when one thing is made ten times larger."""

import math
from fractions import Fraction

import numpy as np
import sympy as sp

import symqueue as sq
from tests.benchmarks.harness import cold, small, staged, times


def digits(count, time):
    return sq.evaluate(small().busy_period().cdf(time), count)


def digits_by_inversion(count):
    return sq.evaluate(sq.MG1(0.5, sq.Erlang(2, 2)).busy_period().cdf(3), count)


def points(count):
    t = sq.symbols("t")
    return len(sq.lambdify(t, small().busy_period().cdf(t), 50)(times(count)))


def horizon(time):
    return sq.evaluate(small().number_in_system(time).mean(), 50)


def stages(count):
    return sq.evaluate(staged(count).busy_period().cdf(2), 15)


def transient_wait(count):
    return sq.evaluate(small().waiting_time(2).cdf(0.5), count)


def weibull_busy_period(count):
    return sq.evaluate(sq.MGInf(0.5, sq.Weibull(0.5, 1)).busy_period().cdf(1), count)


def quantile(count):
    return sq.evaluate(sq.MG1(0.5, sq.Erlang(2, 2)).busy_period().quantile(0.99), count)


def sampled_busy_period(halves):
    """The later time has a thousand cells, whose blocks are cut into bands."""
    service = sq.Empirical([0.16, 0.41, 0.57, 0.95]) + sq.Mixture(
        [0.7, 0.3], [sq.Deterministic(0.25), sq.Exponential(1)]
    )
    return sq.evaluate(sq.MG1(0.7, service).busy_period().sf(Fraction(halves, 2)))


def mixed_percentile(time):
    """Each checked value is dear, so the search starts from a guess."""
    service = sq.Mixture([0.95, 0.05], [sq.Empirical([0.16, 0.41, 0.57, 0.95]), sq.Gamma(0.4, 0.04)])
    return sq.evaluate(sq.MG1(0.7, service).number_in_system(time).quantile(0.95))


def varying_day(agents):
    """At 200 agents it has 36,000 calls."""
    calls = [round(agents * (7.5 - 5.5 * math.cos(math.pi * k / 24))) for k in range(48)]
    staff = [math.ceil(rate / 14 + math.sqrt(rate / 14) / 2) for rate in calls]

    def by_half_hours(values):
        return lambda t: sp.Piecewise(*((x, 2 * t < k + 1) for k, x in enumerate(values)), (values[-1], True))

    t, queue = (
        sq.symbols("t"),
        sq.Queue(by_half_hours(calls), 14, servers=by_half_hours(staff), patience_rate=12),
    )
    return len(sq.lambdify(t, queue.service_level("1/180", t))([Fraction(2 * k + 1, 4) for k in range(48)]))


def two_laws(digits):
    return sq.evaluate(sq.Queue(sq.Gamma(2.5, 2), sq.LogNormal(-0.5, 1)).waiting_time().sf(3), digits)


def kinked_walk(time):
    return sq.evaluate(sq.Queue(sq.Gamma(2.5, 2.25), sq.Deterministic(1)).waiting_time().sf(time))


def two_samples(count):
    draw = np.random.default_rng(1)
    gaps, services = (sq.Empirical(draw.gamma(2, mean / 2, count).round(2)) for mean in (1, 0.7))
    return sq.evaluate(sq.Queue(gaps, services).waiting_time().quantile(0.99))


def three_classes(customers):
    demands = [[Fraction(1 + (r + 2) * i % 5, 4) for i in range(6)] for r in range(3)]
    return sq.evaluate(sq.DemandNetwork(demands, customers=[customers] * 3).throughput(0))


def rounded_samples(count):
    samples = np.random.default_rng(1).lognormal(0, 0.5, count).round(3)
    return sq.evaluate(sq.MG1(0.5, sq.Empirical(samples)).waiting_time().quantile(0.99))


def unrounded_samples(count):
    samples = np.random.default_rng(1).lognormal(0, 0.5, count)
    return sq.evaluate(sq.MG1(0.5, sq.Empirical(samples)).waiting_time().quantile(0.99), 6)


def geometric_service(mean):
    queue = sq.Queue(Fraction(7, 10 * mean), sq.Geometric(Fraction(1, mean)))
    return sq.evaluate(queue.sojourn_time().quantile(0.99))


def kinked_horizon(time):
    return sq.evaluate(sq.MG1(0.9, sq.Uniform(0.5, 1.5)).workload(time).cdf(2))


def shortest_first(count):
    samples = np.random.default_rng(1).lognormal(0, 0.5, count)
    return sq.evaluate(sq.Queue(0.5, sq.Empirical(samples), discipline="srpt").sojourn_time().mean())


def step_rate(count):
    service = sq.Empirical(np.random.default_rng(1).lognormal(0, 1, count))
    queue = sq.MtGInf(lambda t: sp.Piecewise((2, t < 8), (5, True)), service)
    return sq.evaluate(queue.number_in_system(10).mean())


def regular_arrivals(servers):
    queue = sq.Queue(sq.Deterministic(Fraction(20, 19 * servers)), 1, servers=servers)
    return sq.evaluate(queue.number_in_system().var())


def constant_service(servers):
    queue = sq.Queue(Fraction(19 * servers, 20), sq.Deterministic(1), servers=servers)
    return sq.evaluate(queue.waiting_time().sf(0.01))


def heavy_traffic(closeness):
    queue = sq.Queue(2 - Fraction(2, closeness), sq.Deterministic(1), servers=2)
    return sq.evaluate(queue.waiting_time().quantile(0.99))


def room(capacity):
    return sq.evaluate(sq.Queue(0.99, sq.Deterministic(1), capacity=capacity).number_in_system().mean())


def wave(t):
    return 5 + 3 * sp.sin(t)


def summed_service(time):
    service = sq.Weibull(0.7, 0.4) + sq.Lomax(3.5, 1.25)
    return sq.evaluate(sq.MtGInf(wave, service).number_in_system(time).mean())


def fine_lattice(steps):
    service = sq.Geometric(Fraction(1, steps)) / steps
    return sq.evaluate(sq.MtGInf(wave, service).time_average(0, 40).std())


def lattice_busy_period(time):
    return sq.evaluate(sq.MG1(0.7, sq.Geometric(0.25) / 4).busy_period().sf(time))


def weibull_sum(count):
    service = sq.Compound(sq.Geometric(0.8), sq.Weibull(0.7, 0.64))
    return sq.evaluate(sq.MGInf(0.5, service).busy_period().cdf(2.3), count)


def late_percentile(closeness):
    service = sq.Empirical([0.31, 0.47, 0.82, 0.95, 1.13, 1.4, 1.92]) * 0.75 + 0.25
    return sq.evaluate(sq.MG1(0.9, service).busy_period().quantile(1 - Fraction(1, closeness)))


def log_normal_horizon(time):
    service = sq.Compound(sq.Geometric(0.8), sq.LogNormal(0, 0.25) * 0.8)
    return sq.evaluate(sq.MG1(0.3, service).number_in_system(time).sf(5))


def infinite_lattice(steps):
    service = sq.Geometric(Fraction(1, steps)) / steps
    return sq.evaluate(sq.MGInf(6, service).busy_period().quantile(0.99))


def sampled_sum(time):
    service = sq.Empirical([0.155, 0.235, 0.41, 0.475, 0.7]) + sq.Erlang(3, 6)
    return sq.evaluate(sq.MGInf(2, service).busy_period().pdf(time / 10))


def lattice_average(steps):
    service = sq.Geometric(Fraction(1, steps)) / steps
    return sq.evaluate(sq.MtGInf(wave, service).time_average(0, 40).cdf(5))


def low_priority(scv):
    classes = [(0.45, sq.Gamma.fit(mean=1, scv=scv)), (0.45, sq.Uniform(0.5, 1.5))]
    return sq.evaluate(sq.PriorityQueue(classes, preemptive=True)[1].number_in_system().quantile(0.95))


def singular_horizon(time):
    return sq.evaluate(sq.MG1(0.7, sq.Gamma(0.4, 0.5) + 0.25).workload(time / 8).cdf(2))


ROWS = [
    ("Digits, SMALL busy CDF at t = 2", digits, 50, (2,)),
    ("Digits, M/E2/1 busy CDF by inversion", digits_by_inversion, 50, ()),
    ("Points, SMALL busy CDF at 50 digits", points, 200, ()),
    ("Time, SMALL mean number at 50 digits", horizon, 2, ()),
    ("Time, the same", horizon, 100_000, ()),
    ("Stages each, busy CDF at t = 2, 15 digits", stages, 5, ()),
    ("Digits, SMALL transient wait", transient_wait, 50, ()),
    ("Digits, M/G/inf busy CDF, Weibull service", weibull_busy_period, 15, ()),
    ("Digits, M/E2/1 busy-period quantile", quantile, 50, ()),
    ("Samples in thousandths, 99th percentile of the wait", rounded_samples, 1000, ()),
    ("Unrounded samples, the same to 6 digits", unrounded_samples, 1000, ()),
    ("Mean of geometric service, 99th percentile of the sojourn", geometric_service, 100, ()),
    ("Time, M/U/1 workload CDF", kinked_horizon, 4, ()),
    ("Samples, the mean sojourn under srpt", shortest_first, 200, ()),
    ("Samples, the mean number under a step rate", step_rate, 500, ()),
    ("Time, the mean number under a wave, service a sum", summed_service, 4, ()),
    ("Steps of geometric service, the spread of a time average", fine_lattice, 5, ()),
    ("Time, M/G/1 busy tail, geometric service", lattice_busy_period, 100, ()),
    ("Time, workload CDF, service with a singular kink (eighths)", singular_horizon, 1, ()),
    ("Digits, M/G/inf busy CDF, compound Weibull service", weibull_sum, 3, ()),
    ("Time, a tail of the number, compound log-normal service", log_normal_horizon, 4, ()),
    ("1/(1 - p), a busy-period percentile with seven samples", late_percentile, 100, ()),
    ("Steps of geometric service, M/G/inf busy percentile", infinite_lattice, 5, ()),
    ("Time, M/G/inf busy density, samples plus stages (tenths)", sampled_sum, 3, ()),
    ("Time, M/G/1 busy tail, samples plus a density (halves)", sampled_busy_period, 2, ()),
    ("Time, a percentile of the number, samples mixed with a density", mixed_percentile, 4, ()),
    ("Steps of geometric service, the CDF of a time average", lattice_average, 2, ()),
    ("Scv of the higher class, a percentile of the lower's number", low_priority, 6, ()),
    ("Servers, D/M/c variance of the number", regular_arrivals, 100, ()),
    ("Servers, M/D/c tail of the wait", constant_service, 100, ()),
    ("1/(1 - rho), M/D/2 99th percentile of the wait", heavy_traffic, 1000, ()),
    ("Agents, the service levels of a day of 48 intervals", varying_day, 20, ()),
    ("Digits, the tail of the wait with gamma gaps and log-normal service", two_laws, 3, ()),
    ("Time, the tail of the wait with gamma gaps and constant service", kinked_walk, 1, ()),
    ("Samples of both laws in hundredths, the 99th percentile of the wait", two_samples, 1000, ()),
    ("Customers in each of three classes at six stations, a throughput", three_classes, 2, ()),
    ("Room, M/D/1/K mean number", room, 1000, ()),
]


def main():
    print("| What grows | From, to | Time (s) | Peak memory (MiB) |\n|---|---|---|---|")
    for name, work, size, more in ROWS:
        (first, low, _), (second, high, _) = (cold(work, scale * size, *more) for scale in (1, 10))
        print(
            f"| {name} | {size}, {10 * size} | {first:.2f}, {second:.2f} | {low:.0f}, {high:.0f} |",
            flush=True,
        )
