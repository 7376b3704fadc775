"""Ferreira (2013): how the M/G/inf busy period depends on the service law, at the same load."""

import symqueue as sq

rho = sq.symbols("rho")
services = {"constant": sq.Deterministic(1), "uniform": sq.Uniform(0, 2), "exponential": sq.Exponential(1)}
queues = {name: sq.MGInf(rho, service) for name, service in services.items()}
loads = (rho, ["1/2", 1, 2, 5])

print("The mean busy period is the same for all three:", queues["constant"].busy_period().mean())
print("\nIts peakedness is not:")
print(sq.table({name: queue.peakedness() for name, queue in queues.items()}, loads, digits=10))
print("\nNor is eta, the modified peakedness:")
print(sq.table({name: queue.eta() for name, queue in queues.items()}, loads, digits=10))

queue = sq.MGInf(1, sq.Exponential(1))
low, high = (sq.evaluate(bound, 10) for bound in queue.busy_variance_bounds())
print(
    f"\nM/M/inf at rho = 1: the variance {sq.evaluate(queue.busy_period().var(), 10)} lies in [{low}, {high}]"
)
