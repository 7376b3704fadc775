"""A shuttle takes up to three of those who wait, after each trip (Bailey, 1954). How many wait then?"""

from sympy import Max, oo

import symqueue as sq

lam, z, *masses = sq.symbols("lambda z p_0 p_1 p_2")
during = sq.General("H").arrivals(lam).pgf(z)
top = sum(p * (z**3 - z**k) for k, p in enumerate(masses))
waiting = sq.Law.from_pgf(during * top / (z**3 - during), z, unknowns=masses)
print("E N =", sq.latex(waiting.mean()), "\nif", waiting.conditions)
waiting = waiting.subs({"H": sq.Erlang(2, 2), lam: 2})

n, stage = sq.symbols("n stage", integer=True)
events = {
    "arrival": sq.Event(2, {n: n + 1}),
    "stage": sq.Event(2, {stage: 1}, {stage: 0}),
    "return": sq.Event(2, {n: Max(n - 3, 0), stage: 0}, {stage: 1}),
}
for law in (waiting, sq.EventChain({n: oo, stage: 1}, events).seen_by("return", n)):
    print("mean", sq.evaluate(law.mean()), " P(N > 40) =", sq.evaluate(law.sf(40)))
print("its asymptote:", sq.evaluate(waiting.sf_asymptote(40)))
