"""Ferreira (2003): service laws from a Riccati equation, and the M/G/inf busy period that they give."""

import sympy

import symqueue as sq

lam, rho, beta, t = sq.symbols("lambda rho beta t")
service = sq.Riccati(lam, rho, beta)
print("The service law has the CDF\n ", service.cdf(t))
print("Its hazard rate less lambda G(t) is beta:", sq.verify(service.hazard(t) - lam * service.cdf(t), beta))

busy = sq.MGInf(lam, service).busy_period()
print("The busy period is an atom at 0 and an exponential, with the tail\n ", busy.sf(t))
print("Its mean is the same as for any service law:", sq.verify(busy.mean(), (sympy.exp(rho) - 1) / lam))

point = {lam: 1, rho: 1, beta: "1/4", t: 2}
print("P(B > 2) at lambda = rho = 1, beta = 1/4:", sq.evaluate(busy.sf(t), 40, subs=point))
