"""Small seeded simulations in NumPy, vectorized over independent runs. They use no formula of ours."""

from dataclasses import dataclass

import numpy as np

import symqueue as sq

RUNS = 200_000


def draw(law, rng, size):
    """Samples of a law, from its public parameters."""
    match law:
        case sq.Deterministic():
            return np.full(size, float(law.value))
        case sq.Uniform():
            return rng.uniform(float(law.low), float(law.high), size)
        case sq.Gamma():
            return rng.gamma(float(law.shape), 1 / float(law.rate), size)
        case sq.Power():
            return rng.power(float(law.exponent), size)
        case sq.Lomax():
            return float(law.scale) * rng.pareto(float(law.shape), size)
        case sq.Pareto():
            return float(law.scale) * (1 + rng.pareto(float(law.shape), size))
        case sq.Weibull():
            return float(law.scale) * rng.weibull(float(law.shape), size)
        case sq.LogNormal():
            return rng.lognormal(float(law.mu), float(law.sigma), size)
        case sq.Empirical():
            return rng.choice(np.array(law.samples, float), size)
        case sq.Mixture():
            parts = np.array([draw(part, rng, size) for part in law.laws])
            return parts[rng.choice(len(parts), size, p=np.array(law.probabilities, float)), np.arange(size)]
    raise TypeError(law)


def _total(law, rng, counts):
    owners = np.repeat(np.arange(len(counts)), counts)
    return np.bincount(owners, draw(law, rng, len(owners)), len(counts))


def _drain(rate, law, rng, work, horizon=200):
    """The time to clear `work`, generation by generation; infinite if it passes the horizon."""
    total, live, pending = work.copy(), np.arange(len(work)), work
    while len(live):
        pending = _total(law, rng, rng.poisson(rate * pending))
        total[live] += pending
        going = (pending > 0) & (total[live] < horizon)
        live, pending = live[going], pending[going]
    return np.where(total < horizon, total.round(9), np.inf)


def single_server_busy(rate, law, customers=1, runs=RUNS, seed=1):
    rng = np.random.default_rng(seed)
    return _drain(float(rate), law, rng, _total(law, rng, np.full(runs, customers)))


def single_server(rate, law, initial, time, runs=RUNS, seed=1):
    """Samples of M/G/1 at one time, by the name of the measure. Rounding keeps atoms in place."""
    rng, rate, time = np.random.default_rng(seed), float(rate), float(time)
    arrival, free, number = np.zeros(runs), np.zeros(runs), np.zeros(runs)
    for _ in range(initial):
        free += draw(law, rng, runs)
        number += free > time
    while (came := (arrival := arrival + rng.exponential(1 / rate, runs)) <= time).any():
        free = np.where(came, np.maximum(free, arrival) + draw(law, rng, runs), free)
        number += came & (free > time)
    work = np.maximum(free - time, 0).round(9)
    return {
        "workload": work,
        "sojourn_time": (work + draw(law, rng, runs)).round(9),
        "residual_busy_period": _drain(rate, law, rng, work),
        "number_in_system": number,
    }


def infinite_server_busy(rate, law, runs=RUNS, seed=1):
    rng = np.random.default_rng(seed)
    end, arrival, live = draw(law, rng, runs), np.zeros(runs), np.arange(runs)
    while len(live):
        arrival[live] += rng.exponential(1 / float(rate), len(live))
        live = live[arrival[live] < end[live]]
        end[live] = np.maximum(end[live], arrival[live] + draw(law, rng, len(live)))
    return end


@dataclass
class Stays:
    """Every customer of every run of an infinite-server queue."""

    runs: int
    run: np.ndarray
    begin: np.ndarray
    end: np.ndarray

    def _sum(self, values):
        return np.bincount(self.run, values, self.runs)

    def number(self, time):
        return self._sum((self.begin <= time) & (time < self.end))

    def arrivals(self, time):
        return self._sum((self.begin > 0) & (self.begin <= time))

    def departures(self, time):
        return self._sum(self.end <= time)

    def average(self, start, stop):
        inside = np.clip(self.end, start, stop) - np.clip(self.begin, start, stop)
        return (self._sum(inside) / (stop - start)).round(9)


def infinite_server(rate, peak, law, initial, horizon, runs=RUNS, seed=1):
    """Arrivals by thinning, for a NumPy function `rate` that never exceeds `peak`."""
    rng = np.random.default_rng(seed)
    run = np.repeat(np.arange(runs), rng.poisson(peak * horizon, runs))
    begin = rng.uniform(0, horizon, len(run))
    kept = rng.uniform(0, peak, len(run)) < rate(begin)
    run, begin = run[kept], begin[kept]
    if isinstance(initial, sq.Poisson):
        old = np.repeat(np.arange(runs), rng.poisson(float(initial.mean()), runs))
    else:
        old = np.repeat(np.arange(runs), 1 if initial == "busy" else initial)
    if initial == "busy":
        left = draw(law, rng, runs)
    else:  # an equilibrium remainder is a uniform share of a length-biased time
        pool = draw(law, rng, 10 * runs)
        left = rng.choice(pool, len(old), p=pool / pool.sum()) * rng.uniform(size=len(old))
    end = begin + draw(law, rng, len(run))
    return Stays(runs, np.append(run, old), np.append(begin, np.zeros(len(old))), np.append(end, left))


def assert_mean(expr, samples, errors=4.5):
    """The exact value lies within so many standard errors of the mean of independent samples."""
    value, samples = float(sq.evaluate(expr, 6)), np.asarray(samples, float)
    margin = errors * samples.std(ddof=1) / np.sqrt(len(samples))
    assert abs(value - samples.mean()) <= margin, f"{value} against {samples.mean():.6g} +- {margin:.2g}"
