"""M/G/1 whose server waits for K customers, and breaks down at the rate b while it works."""

from sympy import Eq, Min, Symbol, oo

import symqueue as sq

(lam, b, p, z), (n, on, stage, down) = sq.symbols("lambda b p z"), sq.symbols("n on stage down", integer=True)
K = Symbol("K", integer=True, positive=True)
during = sq.General("H").interrupted(b, sq.General("V")).arrivals(lam).pgf(z)
number = sq.Law.from_pgf(p * (1 - z**K) * during / (during - z), z, unknowns=[p])
print("E N =", number.mean())
number = number.subs({"H": sq.Erlang(2, 4), "V": sq.Exponential(2), lam: 1, b: 0.5, K: 3})

events = {
    "arrival": sq.Event(1, {n: n + 1}, Eq(on, 1) | (n < 2)),
    "start": sq.Event(1, {n: 3, on: 1}, {n: 2, on: 0}),
    "stage": sq.Event(4, {n: n - stage, stage: 1 - stage, on: Min(n - stage, 1)}, {on: 1, down: 0}),
    "failure": sq.Event(0.5, {down: 1}, {on: 1, down: 0}),
    "repair": sq.Event(2, {down: 0}, {down: 1}),
}
for law in (number, sq.EventChain({n: oo, on: 1, stage: 1, down: 1}, events).law(n)):
    print("mean", sq.evaluate(law.mean()), " P(N > 40) =", sq.evaluate(law.sf(40)))
print("its asymptote:", sq.evaluate(number.sf_asymptote(40)))
