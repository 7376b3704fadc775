"""Timing a piece of work in a fresh process, so that every cache is cold."""

import gc
import multiprocessing
import re
import resource
import time
from fractions import Fraction
from pathlib import Path

import sympy

import symqueue as sq


def small():
    return sq.GIG1(sq.Coxian([2, 4, 6], ["1/2", "3/10", 1]), sq.Coxian([5, 3], ["4/5", 1]))


def staged(count):
    """With 20 stages this is the model LARGE; the rates grow with the count, so the load stays near 0.7."""
    arrival = sq.Coxian(
        [Fraction(2 * count, 5) + k for k in range(count)], [Fraction(1, count)] * (count - 1) + [1]
    )
    service = sq.Coxian(
        [Fraction(3 * count, 5) + k for k in range(count)], [Fraction(4, 3 * count)] * (count - 1) + [1]
    )
    return sq.GIG1(arrival, service)


def times(count, stop=2):
    return [Fraction(stop * k, count) for k in range(1, count + 1)]


def _peak_mebibytes():
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would report the parent's peak too
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _timed(work, arguments):
    # Neither side pays for imports, and SymPy does some of its own at the first addition.
    import numpy  # noqa: F401

    sympy.Add(sympy.Dummy(), 1)
    gc.collect()  # of what the imports have left

    start = time.perf_counter()
    result = work(*arguments)
    seconds = time.perf_counter() - start
    return seconds, _peak_mebibytes(), result


def cold(work, *arguments, repeats=1):
    """The least time in seconds, the peak memory in MiB, and the result."""
    runs = []
    for _ in range(repeats):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            runs.append(pool.apply(_timed, (work, arguments)))
    return min(runs, key=lambda run: run[0])
