"""Thirty derivations in one LaTeX file, each checked as it is written. Run pdflatex on the result."""

import sys

import sympy
from sympy import Eq, oo

import symqueue as sq
from symqueue import Event, EventChain, Queue, derive
from symqueue.output import Heading

lam, mu, nu, a, b, d, p, s, t, z = sq.symbols("lambda mu nu a b d p s t z")
n, up, busy = sq.symbols("n up busy", integer=True)
c, K = sympy.symbols("c K", integer=True, positive=True)
H, V, A = map(sq.General, "HVA")

classes = [(lam, H), (nu, V)]
feedback = sq.Network([mu, nu], [[0, 1], [p, 0]], arrival_rates=[lam, 0], stable=True)
central = sq.Network([mu, nu, a], [[0, p, 1 - p], [1, 0, 0], [1, 0, 0]], customers=K, stable=True)
standby = sq.MarkovChain({(2, 1): 2 * lam, (1, 2): mu, (1, 0): lam}, initial=2)

arrival = Event(lam, {n: n + 1})
breakdowns = {
    "service": Event(mu, {n: n - 1}, when={up: 1}),
    "failure": Event(b, {up: 0}, when={up: 1}),
    "repair": Event(a, {up: 1}, when={up: 0}),
}
disasters = {"service": Event(mu, {n: n - 1}), "disaster": Event(b, {n: 0})}
retrials = {
    "enters": Event(lam, {busy: 1}, when={busy: 0}),
    "joins the orbit": Event(lam, {n: n + 1}, when=Eq(busy, 1)),
    "retrial": Event(n * nu, {n: n - 1, busy: 1}, when={busy: 0}),
    "service": Event(mu, {busy: 0}, when={busy: 1}),
}
served = H.arrivals(lam).pgf(z)

sections = {
    "Births and deaths": [
        derive(Queue("M/M/1").sojourn_time().sf, t),
        derive(Queue("M/M/c").waiting_time().mean),
        derive(Queue(lam, mu, capacity=K).number_in_system().mean),
        derive(Queue(lam, H, servers=c, capacity=c).blocking_probability),
        derive(Queue(lam, mu, population=K, stable=True).sojourn_time().mean),
        derive(Queue(10, 1, servers=12).service_level, sympy.Rational(1, 3)),
    ],
    "One server with any service": [
        derive(Queue("M/G/1").waiting_time().var),
        derive(Queue("M/G/1").number_in_system().pgf, z),
        derive(Queue("M/G/1").busy_period().moment, 2),
        derive(Queue("1/2", sq.Erlang(2, 3)).waiting_time().sf, t),
        derive(Queue(lam, H, vacation=V, stable=True).waiting_time().mean),
        derive(Queue(lam, H, batch=V, stable=True).waiting_time().mean),
        derive(Queue(lam, H, discipline="ps", stable=True).sojourn_time().mean),
        derive(Queue(lam, H, capacity=K).blocking_probability),
        derive(sq.PriorityQueue(classes, stable=True)[1].waiting_time().mean),
        derive(sq.PriorityQueue(classes, preemptive=True, stable=True)[1].sojourn_time().mean),
    ],
    "Other arrivals, and more servers": [
        derive(Queue(A, mu, stable=True).waiting_time().sf, t),
        derive(Queue(A, sq.Erlang(2, mu), stable=True).waiting_time().mean),
        derive(Queue(lam, sq.Deterministic(d), servers=c, stable=True).number_in_queue().pgf, z),
        derive(sq.MGInf(lam, H).busy_period().mean),
        derive(sq.MtGInf(lambda u: a + b * u, sq.Exponential(mu)).number_in_system(t).mean),
    ],
    "Networks": [derive(feedback.mean_response_time), derive(central[0].number_in_system().mean)],
    "Chains and laws": [
        derive(standby.first_passage(0).mean),
        derive(sq.BirthDeath(lambda k: k * lam + nu, lambda k: k * mu).state(t).mean),
        derive(H.interrupted(b, V).var),
        derive(sq.Law.from_pgf(p * (1 - z) * served / (served - z), z, unknowns=[p]).mean),
    ],
    "Three models by their events": [
        derive(EventChain({n: oo}, {"arrival": arrival, **disasters}, stable=True).mean, n),
        derive(EventChain({n: oo, up: 1}, {"arrival": arrival, **breakdowns}, stable=True).mean, n),
        derive(EventChain({n: oo, busy: 1}, retrials, stable=True).mean, n),
    ],
}

items = []
for title, derivations in sections.items():
    for derivation in derivations:
        derivation.check()
    items += [Heading(title), *derivations]
print(sq.report(items, sys.argv[1] if sys.argv[1:] else "derivations.tex", "Thirty derivations"))
