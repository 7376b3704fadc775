"""Models from the literature, each with a question and its published formula."""

from sympy import Eq, Max, Min, Rational, Symbol, exp, factorial, oo, sqrt

import symqueue as sq
from symqueue import Event, EventChain

lam, mu, nu, a, b, p, t, z = sq.symbols("lambda mu nu a b p t z")
n, j, k = sq.symbols("n j k", integer=True)
K = Symbol("K", integer=True, positive=True)
ARRIVAL, SERVICE = Event(lam, {n: n + 1}), Event(mu, {n: n - 1})
rho = lam / mu


def chain(ranges, initial=None, **events):
    return EventChain(ranges, events, initial, stable=True)


def negative_customers():
    """Gelenbe, Glynn and Sigman (1991)."""
    model = chain({n: oo}, arrival=ARRIVAL, service=SERVICE, removal=Event(nu, {n: n - 1}))
    return model.law(n).pmf(k), (1 - lam / (mu + nu)) * (lam / (mu + nu)) ** k


def bernoulli_feedback():
    """Takacs (1963), with the chance p of a further service."""
    model = chain({n: oo}, arrival=ARRIVAL, leave=Event((1 - p) * mu, {n: n - 1}))
    return model.sojourn_time(n).mean(), 1 / ((1 - p) * mu - lam)


def single_vacations():
    """Levy and Yechiali (1975): E W is that of M/M/1, plus lambda E V**2 / (2 (V*(lambda) + lambda E V))."""
    model = chain(
        {n: oo, j: ["away", "here"]},
        arrival=ARRIVAL,
        back=Event(a, {j: "here"}, {j: "away"}),
        service=Event(mu, {n: n - 1}, Eq(j, Symbol("here")) & (n > 1)),
        last=Event(mu, {n: 0, j: "away"}, {n: 1, j: "here"}),
    )
    return model.sojourn_time(n).mean(), 1 / (mu - lam) + lam / a**2 / (a / (a + lam) + lam / a)


def erlang_service():
    """Pollaczek and Khinchine, for three stages of the rate 3 mu."""
    model = chain(
        {n: oo, j: 2},
        arrival=ARRIVAL,
        stage=Event(3 * mu, {j: j + 1}, n > 0),
        service=Event(3 * mu, {n: n - 1, j: 0}, {j: 2}),
    )
    return model.mean(n), rho + 2 * rho**2 / (3 * (1 - rho))


def erlang_arrivals():
    """E2/M/1 (Kleinrock, 1975): an arrival finds a geometric number, with a root of a quadratic."""
    stage, arrival = Event(2 * lam, {j: j + 1}), Event(2 * lam, {n: n + 1, j: 0}, {j: 1})
    model = chain({n: oo, j: 1}, stage=stage, arrival=arrival, service=SERVICE)
    return model.seen_by("arrival", n).sf(0), (1 + 4 * rho - sqrt(1 + 8 * rho)) / 2


def two_servers():
    """M/M/2 (Gross and Harris, 1985)."""
    model = chain({n: oo}, arrival=ARRIVAL, service=Event(Min(n, 2) * mu, {n: n - 1}))
    return model.mean(Max(n - 2, 0)), lam**3 / (mu * (4 * mu**2 - lam**2))


def discouraged_arrivals():
    """Natvig (1974)."""
    model = chain({n: oo}, arrival=Event(lam / (n + 1), {n: n + 1}), service=SERVICE)
    return model.frequency("arrival"), mu * (1 - exp(-rho))


def busy_period_of_batches():
    """Gaver (1959): E B = E X / (mu - lambda E X), here for batches of 3."""
    model = chain({n: oo}, arrival=Event(lam, {n: n + 3}), service=SERVICE)
    return model.first_passage({n: 0}, {n: 3}).mean(), 3 / (mu - 3 * lam)


def busy_period_with_disasters():
    """Krishna Kumar and Arivudainambi (2000): E B = (1 - B*(b)) / b, with the transform of M/M/1."""
    model = chain({n: oo}, arrival=ARRIVAL, service=SERVICE, disaster=Event(b, {n: 0}))
    plain = (lam + mu + b - sqrt((lam + mu + b) ** 2 - 4 * lam * mu)) / (2 * lam)
    return model.first_passage({n: 0}, {n: 1}).mean(), (1 - plain) / b


def infinite_servers_with_catastrophes():
    """Kyriakidis (1994)."""
    model = chain({n: oo}, arrival=ARRIVAL, service=Event(n * mu, {n: n - 1}), catastrophe=Event(b, {n: 0}))
    return model.mean(n, t), lam * (1 - exp(-(mu + b) * t)) / (mu + b)


def yule_process():
    """Yule (1925)."""
    model = chain({n: oo}, {n: 1}, birth=Event(lam * n, {n: n + 1}))
    return model.law(n, t).pmf(K), exp(-lam * t) * (1 - exp(-lam * t)) ** (K - 1)


def batches_at_infinite_servers():
    """Shanbhag (1966), for batches of 2."""
    model = chain({n: oo}, arrival=Event(lam, {n: n + 2}), service=Event(n * mu, {n: n - 1}))
    return model.law(n).pgf(z), exp(rho * (z - 1) * (z + 3) / 2)


def orbit_of_the_retrial_queue():
    """Falin and Templeton (1997): the partial generating function with a busy server."""
    model = chain(
        {n: oo, j: 1},
        arrival=Event(lam, {j: 1}, {j: 0}),
        blocked=Event(lam, {n: n + 1}, {j: 1}),
        retry=Event(n * nu, {n: n - 1, j: 1}, {j: 0}),
        service=Event(mu, {j: 0}, {j: 1}),
    )
    return model.mean(j * z**n), rho * ((1 - rho) / (1 - rho * z)) ** (1 + lam / nu)


def n_policy():
    """Yadin and Naor (1963), for N = 3: the variance is that of M/M/1 plus that of a uniform count."""
    model = chain(
        {n: oo, j: 1},
        arrival=Event(lam, {n: n + 1}, Eq(j, 1) | (n < 2)),
        start=Event(lam, {n: 3, j: 1}, {n: 2, j: 0}),
        service=Event(mu, {n: n - 1}, Eq(j, 1) & (n > 1)),
        last=Event(mu, {n: 0, j: 0}, {n: 1, j: 1}),
    )
    return model.law(n).var(), rho / (1 - rho) ** 2 + Rational(2, 3)


def erlang_loss():
    """Erlang (1917), for K servers, which is compared at K = 3."""
    model = chain({n: K}, arrival=ARRIVAL, service=Event(n * mu, {n: n - 1}))
    return model.probability({n: K}), rho**3 / 6 / sum(rho**i / factorial(i) for i in range(4))


MODELS = [
    *(negative_customers, bernoulli_feedback, single_vacations, erlang_service, erlang_arrivals),
    *(two_servers, discouraged_arrivals, busy_period_of_batches, busy_period_with_disasters),
    *(infinite_servers_with_catastrophes, yule_process, batches_at_infinite_servers),
    *(orbit_of_the_retrial_queue, n_policy, erlang_loss),
]
POINT = {lam: "1/3", mu: "7/5", nu: "3/5", a: "5/2", b: "3/4", p: "1/4", t: "9/8", z: "2/7", k: 3, K: 3}
