"""Ferreira (2003): the transient behaviour of M/G/inf, and the Riccati service laws."""

from symqueue.papers.ferreira2003 import constant, shapes, transient, varying
from symqueue.papers.paper import Paper

paper = Paper(
    "ferreira2003",
    "Ferreira (2003)",
    "M|G|inf Queue System Transient Behaviour and Busy Period",
    "2nd International Conference APLIMAT, Bratislava",
    "Arrivals are Poisson with the rate $lambda$. A service time $T$ has the CDF $G$, the tail $S$, the "
    "hazard rate $h$ and the mean $alpha$ or $G_1$; $rho = lambda alpha$ and $L(t) = lambda int_0^t S$. The "
    "number present has the law $p_{0,n}(t)$ from an empty start, and the law $p_{1,n}(t)$ and mean "
    "$mu_1(t)$ when a busy period $B$ opens at time 0. For the Riccati laws, $k = lambda + beta$, "
    "$q = 1 - e^{-rho}$, $x = e^rho - 1$, $phi(t) = exp(-lambda t - int_0^t beta)$, $Phi(t) = int_0^t phi$ "
    "and $I = Phi(oo)$.",
    (transient.claim, shapes.peaks, shapes.emptiness, constant.claim, varying.claim, shapes.mean),
)
