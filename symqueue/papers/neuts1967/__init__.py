"""Neuts (1967): the virtual waiting time and the residual busy period of M/G/1."""

from symqueue.papers.neuts1967 import busy, stationary, time_domain, transient
from symqueue.papers.paper import Paper

paper = Paper(
    "neuts1967",
    "Neuts (1967)",
    "The Joint Distribution of the Virtual Waitingtime and the Residual Busy Period for the M|G|1 Queue",
    "Purdue University, Department of Statistics, Mimeograph Series 116",
    "Arrivals are Poisson with the rate $lambda$. Service has the CDF $H$, the transform $hat H$ and the "
    "moments $H_1, H_2, H_3$; $rho = lambda H_1$. The busy period has the CDF $G$ and the transform "
    "$gamma$. At time 0 there are $i$ customers, and a service is beginning. $eta(t)$ is the work in the "
    "system, and $theta(t)$ the time until the server is next free. The transform variables of $t$, $theta$ "
    "and $eta$ are $xi$, $s_1$ and $s_2$, and $u = s_1 + s_2 + lambda - lambda gamma(s_1)$.",
    (busy.claim, transient.claim, stationary.claim, time_domain.claim),
    {"eq14": "eq16", "eq15": "eq16"},
)
