"""M/G/1 with retrials, from the generating function of Keilson, Cozzolino and Young (1968)."""

from sympy import Integral, Min, exp, oo

import symqueue as sq

(lam, nu, x, z), (n, stage) = sq.symbols("lambda nu x z"), sq.symbols("n stage", integer=True)
during = sq.General("H").arrivals(lam).pgf
orbit = exp(lam / nu * Integral((1 - during(x)) / (during(x) - x), (x, 1, z)))
number = sq.Law.from_pgf(sq.Queue("M/G/1").number_in_system().pgf(z) * orbit, z)
print("E N =", number.mean())

events = {
    "arrival": sq.Event(0.5, {stage: 1}, {stage: 0}),
    "blocked": sq.Event(0.5, {n: n + 1}, stage > 0),
    "retrial": sq.Event(n, {n: n - 1, stage: 1}, {stage: 0}),
    "stage": sq.Event(2, {stage: (stage + 1) % 3}, stage > 0),
}
chain = sq.EventChain({n: oo, stage: 2}, events).law(n + Min(stage, 1))
for law in (number.subs({"H": sq.Erlang(2, 2), lam: 0.5, nu: 1}), chain):
    print("mean", sq.evaluate(law.mean()), " P(N > 40) =", sq.evaluate(law.sf(40)))
print("its asymptote:", sq.evaluate(number.subs({"H": sq.Erlang(2, 2), lam: 0.5, nu: 1}).sf_asymptote(40)))
