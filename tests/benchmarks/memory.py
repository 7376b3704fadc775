"""Resident memory over many different calls in one process. It needs Linux, and takes five minutes."""

import gc
import resource
from pathlib import Path

from sympy import Rational

import symqueue as sq

t = sq.symbols("t")
QUESTIONS = [
    lambda r: sq.MMc(30 * r, 1, 40).waiting_time().cdf(0.1),
    lambda r: sq.MG1(r, sq.Erlang(2, 2)).waiting_time().sf(2),
    lambda r: sq.MG1(r, sq.Gamma(2.5, 2.5)).waiting_time().sf(2),
    lambda r: sq.MG1(r, sq.Uniform(0, 2)).number_in_system().pmf(3),
    lambda r: sq.Queue(r, sq.Erlang(2, 2), servers=2, capacity=5).number_in_system(1).mean(),
    lambda r: sq.Weibull(1.5, r).lst(1),
    lambda r: sq.MGInf(r, sq.Exponential(1)).number_in_system(t).mean().subs(t, 1),
    lambda r: sq.MG1(r, sq.Exponential(1)).busy_period().cdf(2),
    lambda r: sq.GIG1(sq.Erlang(2, 2 * r), sq.Erlang(3, 3)).waiting_time().mean(),
    lambda r: sq.MG1(r, sq.Empirical([0.5, 1, 1.5])).busy_period().cdf(3),
]


def main(calls=10_000):
    print("| Calls | Resident memory (MiB) |\n|--:|--:|")
    for k in range(calls):
        sq.evaluate(QUESTIONS[k % len(QUESTIONS)](Rational(1000 + k, 24_000)))
        if (k + 1) % (calls // 10) == 0:
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            print(f"| {k + 1} | {pages * resource.getpagesize() / 2**20:.0f} |", flush=True)
