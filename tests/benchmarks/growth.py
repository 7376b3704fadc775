"""How time and peak memory grow when one thing is made ten times larger."""

from fractions import Fraction

import numpy as np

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
]


def main():
    print("| What grows | From, to | Time (s) | Peak memory (MiB) |\n|---|---|---|---|")
    for name, work, size, more in ROWS:
        (first, low, _), (second, high, _) = (cold(work, scale * size, *more) for scale in (1, 10))
        print(
            f"| {name} | {size}, {10 * size} | {first:.2f}, {second:.2f} | {low:.0f}, {high:.0f} |",
            flush=True,
        )
