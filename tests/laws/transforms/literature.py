"""Transforms from the literature, each with a measure and its published formula."""

import sympy as sp

import symqueue as sq

lam, mu, z, s = sq.symbols("lambda mu z s")
lam1, mu1, nu, theta, delta = sq.symbols("lambda_1 mu_1 nu theta delta")
p, d, r, u, w = sq.symbols("p d r u w")
c0, c1 = sq.symbols("c_0 c_1")
H, V = sq.General("H"), sq.General("V")


def bernoulli_feedback():
    """Takacs (1963): mean number in an M/G/1 queue where a served customer rejoins with probability p."""
    q, h1, h2 = 1 - p, H.moment(1), H.moment(2)
    k = H.arrivals(lam).pgf(z)
    law = sq.Law.from_pgf(c0 * (1 - z) * k / ((q + p * z) * k - z), z, unknowns=(c0,))
    sojourn = (lam * h2 + 2 * h1 * (1 - lam * h1)) / (2 * (q - lam * h1))
    return law.mean(), lam * sojourn


def single_vacation():
    """Levy and Yechiali (1975): mean wait in M/G/1 with one vacation V after each busy period."""
    top = lam * (1 - V.lst(s)) + s * V.lst(lam)
    law = sq.Law.from_lst(c0 * top / (s - lam + lam * H.lst(s)), s, unknowns=(c0,))
    plain = lam * H.moment(2) / (2 * (1 - lam * H.moment(1)))
    return law.mean(), plain + lam * V.moment(2) / (2 * (V.lst(lam) + lam * V.moment(1)))


def random_environment():
    """Yechiali and Naor (1971): mean number in an M/M/1 queue whose rates switch between two levels.

    The rates are numbers, as the formula holds a root of a cubic. c0 and c1 are the chances of an
    empty system at each level.
    """
    l1, l2, m1, m2, e1, e2 = map(sp.Integer, (1, 3, 4, 2, 1, 2))
    f1 = l1 * z * (1 - z) + m1 * (z - 1) + e1 * z
    f2 = l2 * z * (1 - z) + m2 * (z - 1) + e2 * z
    cubic = sp.cancel((f1 * f2 - e1 * e2 * z**2) / (z - 1))
    law = sq.Law.from_pgf((m1 * c0 * (f2 + e1 * z) + m2 * c1 * (f1 + e2 * z)) / cubic, z, unknowns=(c0, c1))
    z0 = next(x for x in sp.Poly(cubic, z).real_roots() if 0 < x < 1)
    arrival, service = (l1 * e2 + l2 * e1) / (e1 + e2), (m1 * e2 + m2 * e1) / (e1 + e2)
    slack = service - arrival
    p1 = e2 * slack * z0 / (m1 * (1 - z0) * (m2 - l2 * z0))
    p2 = e1 * slack * z0 / (m2 * (1 - z0) * (m1 - l1 * z0))
    extra = m1 * (m2 - l2) * p1 + m2 * (m1 - l1) * p2 - (m1 - l1) * (m2 - l2)
    return law.mean(), arrival / slack + extra / ((e1 + e2) * slack)


def disasters():
    """Jain and Sigman (1996): mean work when disasters at rate delta clear it, with exponential service."""
    service = sq.Exponential(mu)
    law = sq.Law.from_lst((c0 * s - delta) / (s - delta - lam * (1 - service.lst(s))), s, unknowns=(c0,))
    total = lam + mu + delta
    busy = (total - sp.sqrt(total**2 - 4 * lam * mu)) / (2 * lam)
    empty = delta / (delta + lam * (1 - busy))
    return law.mean(), (lam / mu - 1 + empty) / delta


def working_vacations():
    """Liu, Xu and Tian (2007): mean number in M/M/1 when the server works at rate nu on its vacations."""
    away = (c0 * (theta * z + nu * (z - 1)) + mu * c1 * z) / (lam * z * (1 - z) + theta * z + nu * (z - 1))
    back = z * (theta * (away - c0) - mu * c1) / ((1 - z) * (lam * z - mu))
    law = sq.Law.from_pgf(away + back, z, unknowns=(c0, c1))
    total = lam + theta + nu
    rate = (total - sp.sqrt(total**2 - 4 * lam * nu)) / (2 * nu)
    scale = 1 / (1 - rate + rate * (1 - nu / mu))
    return law.mean(), lam / (mu - lam) + scale * (1 - nu / mu) * rate / (1 - rate)


def served_in_busy_period():
    """Kleinrock (1975): variance of the number served in an M/G/1 busy period."""
    law = sq.Law.from_pgf(sq.fixed_point(z * H.lst(lam - lam * w), w), z)
    rho = lam * H.moment(1)
    return law.var(), (rho * (1 - rho) + lam**2 * H.moment(2)) / (1 - rho) ** 3


def shot_noise():
    """Rice (1944): Campbell's variance for Poisson jumps H that each decay exponentially at rate r."""
    law = sq.Law.from_lst(sp.exp(-lam / r * sp.Integral((1 - H.lst(u)) / u, (u, 0, s))), s)
    return law.var(), lam * H.moment(2) / (2 * r)


def preemptive_priority():
    """White and Christie (1958): mean number of the low class in M/M/1 under a class (lam1, mu1)."""
    total = lam1 + mu1 + lam * (1 - z)
    busy = (total - sp.sqrt(total**2 - 4 * lam1 * mu1)) / (2 * lam1)
    outflow = lam1 * (1 - busy) + lam * (1 - z)
    law = sq.Law.from_pgf(c0 * outflow / (mu * (1 - z) - z * outflow), z, unknowns=(c0,))
    high, low = lam1 / mu1, lam / mu
    return law.mean(), low / (1 - high - low) * (1 + mu / mu1 * high / (1 - high))


def two_deterministic_servers():
    """Crommelin (1932): mean number in M/D/2, with the root in the disc written by Lambert's function."""
    k = sq.Deterministic(d).arrivals(lam).pgf(z)
    law = sq.Law.from_pgf(k * (c0 * (z**2 - 1) + c1 * (z**2 - z)) / (z**2 - k), z, unknowns=(c0, c1))
    load = lam * d
    root = -2 / load * sp.LambertW(load / 2 * sp.exp(-load / 2))
    return law.mean(), load + 1 / (1 - root) + (load**2 - 2) / (2 * (2 - load))


def geometric_batches():
    """Gross and Harris (1985): chance of three customers in M/M/1 with geometric batches of ratio p."""
    batch = (1 - p) * z / (1 - p * z)
    law = sq.Law.from_pgf(mu * c0 * (1 - z) / (mu * (1 - z) - lam * z * (1 - batch)), z, unknowns=(c0,))
    rho = lam / (mu * (1 - p))
    return law.pmf(3), (1 - rho) * (p + (1 - p) * rho) ** 2 * (1 - p) * rho


MODELS = [
    bernoulli_feedback,
    single_vacation,
    random_environment,
    disasters,
    working_vacations,
    served_in_busy_period,
    shot_noise,
    preemptive_priority,
    two_deterministic_servers,
    geometric_batches,
]

POINT = {
    lam: sp.Rational(4, 5),
    mu: sp.Rational(7, 3),
    lam1: sp.Rational(2, 3),
    mu1: sp.Rational(7, 2),
    nu: sp.Rational(3, 5),
    theta: sp.Rational(2, 7),
    delta: sp.Rational(1, 3),
    p: sp.Rational(1, 4),
    d: sp.Rational(3, 2),
    r: sp.Rational(5, 4),
}

LAWS = {H: sq.Erlang(3, sp.Rational(11, 2)), V: sq.Uniform(sp.Rational(1, 2), 2)}
