"""Ferreira (2013): the moments, peakedness and eta of the M/G/inf busy period."""

from symqueue.papers.ferreira2013 import eta, moments, peakedness
from symqueue.papers.ferreira2013.eta import table1
from symqueue.papers.paper import Paper

paper = Paper(
    "ferreira2013",
    "Ferreira (2013)",
    "A M/G/inf Queue Busy Period Distribution Characterizing Parameter",
    "Computer and Information Science 6(1), doi:10.5539/cis.v6n1p83",
    "Arrivals are Poisson with the rate $lambda$. Service has the CDF $G$, the tail $S$, the mean $alpha$ "
    "and the moments $G_1, G_2$; $rho = lambda alpha$, $q = 1 - e^{-rho}$, $L(t) = lambda int_0^t S$ and "
    "$R(t) = int_t^oo S$. The kernel $f = lambda S e^{-L}$ has the transform $C(s)$ and the moments $c_j$, "
    "and $B$ is the busy period. D is constant service, M exponential and P a power law; G1 and G2 are two "
    "Riccati laws.",
    (moments.claim, peakedness.claim, eta.claim),
    _table=table1,
)
