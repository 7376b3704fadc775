"""Rockower (1976): the characteristic functional of M(t)/G/inf."""

from symqueue.papers.paper import Paper
from symqueue.papers.rockower1976 import averages, cumulants, flows, functional

paper = Paper(
    "rockower1976",
    "Rockower (1976)",
    "Some Results for the M/G/inf Queue",
    "Operations Research Section, Fort Worth Division of General Dynamics",
    "Arrivals are Poisson with the rate $lambda(t)$, whose integral is $Lambda(t)$. Service has the CDF "
    "$G$, the tail $S$ and the mean $G_1 = 1/mu$. At time 0 there are $m$ customers, or a Poisson number "
    "with the mean $m_0$; each is still there at $t$ with the probability $r(t) = mu int_t^oo S$. "
    "$K(a, b) = int_0^a lambda(x) S(b - x) d x$ is the mean number of arrivals present at both times, and "
    "$n_0(t) = K(t, t)$. For a test function $eta$, $H(a, b) = int_a^b eta$. Many displays are damaged in "
    "the copy consulted, and were rebuilt by derivation.",
    (functional.claim, cumulants.claim, averages.claim, flows.stopped, flows.claim),
)
