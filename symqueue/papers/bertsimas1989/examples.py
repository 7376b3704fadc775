"""Section 6: the worked examples."""

import sympy as sp

from symqueue.derivations.document.comparisons import combined, equal, printed, rounded
from symqueue.derivations.document.prose import Formula
from symqueue.laws.families.gamma import Erlang
from symqueue.papers.bertsimas1989.length import RESOLVENT
from symqueue.papers.bertsimas1989.notation import EXAMPLE, MM1, Model
from symqueue.papers.bertsimas1989.table import ROWS, unrounded_times
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.models import erlang, s, t
from symqueue.papers.paper import Section
from symqueue.queues.gig1.model import GIG1

claim = Section("bertsimas1989", "Examples")


@claim(
    "s6.1",
    "M/M/1 with $lambda = 1$ and $mu = 4/3$ has a busy period of mean 3 and SCV 7, with a Bessel density.",
    "the printed values and the Bessel formula",
)
def _() -> Parts:
    law, load, service = MM1.queue.busy_period(), MM1.queue.rho, MM1.service.rates[0]
    density = sp.exp(-(1 + service) * t) * sp.besseli(1, 2 * t * sp.sqrt(service)) / (t * sp.sqrt(load))
    yield equal("b(t)", density, law.pdf(t), {t: 1}, {t: 10})
    yield printed("rho", load, "3/4")
    yield printed("E[B]", law.mean(), 3)
    yield printed("scv(B)", law.scv(), 7)


@claim(
    "table1",
    "Table 1 lists the CDF of the M/M/1 busy period at 25 times.",
    "the printed table and the Markov chain",
    "Row 7, at $t = 6.60688$, repeats the value of row 6, in both the Exact and the Hosono column. The "
    "printed times are rounded points of an even grid, and we compare at those points.",
)
def _() -> Parts:
    law, seventh = MM1.queue.busy_period(), sp.Rational(ROWS[6].time)
    yield equal("P(B > t)", law.sf(t), MM1.busy_chain.at(seventh), {t: seventh})
    for row, time in zip(ROWS, unrounded_times(), strict=True):
        yield rounded(f"P(B <= {time})", law.cdf(time), row.exact)
        yield rounded("t", time, row.time)


@claim(
    "s6.2-arrival",
    "Arrival stages with rates 2, 4, 6 and exits 0.5, 0.3, 1 give the mean 0.683333 and the SCV 0.70.",
    "the printed values",
    "The third term of $alpha$ has the weight 0.35; the copy consulted has 0.15, "
    "which would make $alpha(0) = 0.8$.",
    source=RECONSTRUCTED,
)
def _() -> Parts:
    law = EXAMPLE.arrival
    yield equal("alpha(s)", sp.factor(law.lst(s)), (s**2 + 56 * s / 5 + 48) / ((s + 2) * (s + 4) * (s + 6)))
    yield rounded("1/lambda", law.mean(), "0.683333")
    yield rounded("scv(A)", law.scv(), "0.70")


@claim(
    "s6.2-service",
    "Service stages with rates 5, 3 and exits 0.8, 1 give the mean 0.266667, the SCV 1.125 and $rho = 0.39$.",
    "the printed values",
)
def _() -> Parts:
    law = EXAMPLE.service
    yield equal("beta(s)", sp.factor(law.lst(s)), (4 * s + 15) / ((s + 5) * (s + 3)))
    yield rounded("1/mu", law.mean(), "0.266667")
    yield printed("scv(S)", law.scv(), "1.125")
    yield rounded("rho", EXAMPLE.queue.rho, "0.39")


@claim(
    "s6.2-busy-mean",
    "The busy period of the stage example has the mean 0.398444.",
    f"the printed value and {RESOLVENT}",
)
def _() -> Parts:
    mean = EXAMPLE.queue.busy_period().mean()
    yield equal("E[B]", mean, EXAMPLE.busy_chain.lifetime_moment(1))
    yield rounded("E[B]", mean, "0.398444")


@claim(
    "s6.2-busy-scv",
    "The SCV of the busy period of the stage example follows from its first two moments.",
    RESOLVENT,
)
def _() -> Parts:
    law, moments = EXAMPLE.queue.busy_period(), map(EXAMPLE.busy_chain.lifetime_moment, (1, 2))
    yield Formula("scv(B)", law.scv(), digits=10)
    yield equal("scv(B)", law.scv(), combined(lambda first, second: second / first**2 - 1, *moments))
    yield rounded("scv(B)", law.scv(), "2.327")


@claim(
    "s6-size",
    "Twenty stages for arrivals and twenty for service are within reach; here both laws are Erlang, "
    "with rates 20 and 25.",
    "the Markov chain",
)
def _() -> Parts:
    model = Model(erlang(20, 20), erlang(20, 25))
    law = GIG1(Erlang(20, 20), Erlang(20, 25)).busy_period()
    yield equal("sigma(s)", law.lst(s), model.busy_chain.lifetime_transform(20), {s: 20})
    yield equal("P(B > 1)", law.sf(1), model.busy_chain.at(1))
