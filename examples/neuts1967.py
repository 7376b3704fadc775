"""Neuts (1967): the work in an M/G/1 queue, and the time until its server is next free."""

import symqueue as sq

lam = sq.symbols("lambda")
queue = sq.MG1(lam, sq.General("H"), stable=True)  # H_1, H_2, ... are the moments of the service time

print("mean workload:       ", queue.workload().mean())
print("mean residual period:", queue.residual_busy_period().mean())
print("their covariance:    ", queue.workload_and_residual().cov())
print("in LaTeX:            ", sq.latex(queue.workload_and_residual().cov()))

joint = sq.MG1("1/2", sq.Exponential(1)).workload_and_residual()
print("\nM/M/1 at rho = 1/2")
print("correlation:                    ", sq.evaluate(joint.corr(), 20))
print("P(workload <= 1, residual <= 3):", sq.evaluate(joint.cdf(workload=1, residual=3), 20))
