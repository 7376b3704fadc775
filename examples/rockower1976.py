"""Rockower (1976): infinitely many servers, with an arrival rate that varies in time."""

import sympy

import symqueue as sq

t, u = sq.symbols("t u")
queue = sq.MtGInf(lambda t: 2 + sympy.sin(t), sq.Exponential("1/2"))

print("The number present is Poisson, with the mean\n ", queue.number_in_system(t).mean())
columns = {"mean present": queue.number_in_system(t).mean(), "departure rate": queue.departure_rate(t)}
columns["P(empty)"] = queue.number_in_system(t).pmf(0)
print(sq.table(columns, (t, 0, 8, 5), digits=8))

print("\nCov(N(1), N(2))       =", sq.evaluate(queue.covariance(1, 2), 25))
print("P(N(1) = 1, N(2) = 3) =", sq.evaluate(queue.joint_pmf((1, 1), (2, 3)), 25))

# A test function that is a point mass picks one time out of the characteristic functional.
functional = queue.characteristic_functional(lambda t: u * sympy.DiracDelta(t - 2))
print("The functional gives the law of N(2):", sq.verify(functional, queue.number_in_system(2).cf(u)))
