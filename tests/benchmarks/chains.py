"""The largest chains that should take only seconds."""

from sympy import oo

import symqueue as sq
from tests.benchmarks.harness import cold


def two_phases():
    return sq.evaluate(sq.Queue(16, sq.Erlang(2, 2), servers=20).waiting_time().sf("1/2"))


def bursty():
    arrivals = sq.MAP([[-61, 1], [1, -31]], [[60, 0], [0, 30]])
    return sq.evaluate(sq.Queue(arrivals, 1, servers=50).waiting_time().mean())


def capacity():
    return sq.evaluate(sq.Queue(sq.Erlang(2, 2), sq.Erlang(3, 3), capacity=500).blocking_probability())


def sources():
    return sq.evaluate(sq.Queue("1/100", sq.Erlang(2, 2), servers=5, population=500).waiting_time().mean())


def heavy():
    return sq.evaluate(sq.Queue("3.96", sq.Erlang(3, 3), servers=4).sojourn_time().sf(50))


def sparse(size=10_000):
    rates = {(i, (i + 1) % size): 2 for i in range(size)} | {(i, i // 2): 1 for i in range(1, size)}
    return sq.evaluate(sq.MarkovChain(rates).state().mean())


def symbolic():
    lam, mu = sq.symbols("lambda mu")
    return str(sq.BirthDeath(lambda n: lam, lambda n: (n + 1) * mu, capacity=39).first_passage(39).mean())


def many_servers():
    return sq.evaluate(sq.MMc(9900, 1, 10_000).number_in_system(3).mean())


n, m = sq.symbols("n m", integer=True)


def events(ranges, **rules):
    return sq.EventChain(ranges, {name: sq.Event(*rule) for name, rule in rules.items()})


def fifty_phases():
    walk = {"up": (1, {m: m + 1}), "down": (1, {m: m - 1})}
    chain = events({n: oo, m: 49}, arrival=(9 * m / 245, {n: n + 1}), service=(1, {n: n - 1}), **walk)
    return sq.evaluate(chain.mean(n))


def retrials():
    orbit = {"blocked": (18, {n: n + 1}, {m: 20}), "retrial": (n / 2, {n: n - 1, m: m + 1})}
    return sq.evaluate(
        events({n: oo, m: 20}, arrival=(18, {m: m + 1}), service=(m, {m: m - 1}), **orbit).mean(n)
    )


def shortest_queue():
    joins = {"left": (1.8, {n: n + 1}, n <= m), "right": (1.8, {m: m + 1}, m < n)}
    return sq.evaluate(
        events({n: oo, m: oo}, first=(1, {n: n - 1}), second=(1, {m: m - 1}), **joins).mean(n + m)
    )


def tandem(ranges, **more):
    moves = {"arrival": (0.9, {n: n + 1}), "move": (1, {n: n - 1, m: m + 1}), "service": (1, {m: m - 1})}
    return sq.evaluate(events(ranges, **moves, **more).mean(m))


def endless_tandem():
    return tandem({n: oo, m: oo})


def finite_tandem():
    return tandem({n: 199, m: 99})


def tandem_with_resets():
    return tandem({n: 199, m: 99}, reset=("1/1000", {n: 0, m: 0}))


ROWS = {
    "M/E2/20, the tail of the wait": two_phases,
    "MAP/M/50, the mean wait": bursty,
    "E2/E3/1/500, blocking": capacity,
    "500 sources and 5 Erlang servers, the mean wait": sources,
    "M/E3/4 at a load of 0.99, the tail of the sojourn": heavy,
    "A sparse chain of 10,000 states, the stationary mean": sparse,
    "40 states with symbolic rates, a mean passage time": symbolic,
    "M/M/10000, the mean number at t = 3": many_servers,
    "Events: 50 phases and an endless level at a load of 0.9, the mean": fifty_phases,
    "Events: 20 servers with retrials at a load of 0.9, the mean orbit": retrials,
    "Events: the shorter of two endless queues at a load of 0.9, the mean": shortest_queue,
    "Events: two endless queues in tandem at a load of 0.9, the mean": endless_tandem,
    "Events: a tandem with 20,000 states, the mean": finite_tandem,
    "Events: the same with resets to the empty state": tandem_with_resets,
}


def main():
    print("| Chain and measure | Time (s) | Peak memory (MiB) |\n|---|--:|--:|")
    for name, work in ROWS.items():
        seconds, memory, _ = cold(work)
        print(f"| {name} | {seconds:.2f} | {memory:.0f} |", flush=True)
