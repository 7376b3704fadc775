"""Bertsimas and Nakazato (1989): the busy period and the transient laws of their section 6.2 queue."""

import symqueue as sq

t = sq.symbols("t")
arrival, service = sq.Coxian([2, 4, 6], ["1/2", "3/10", 1]), sq.Coxian([5, 3], ["4/5", 1])
queue = sq.GIG1(arrival, service, arrival_stage="stationary")
busy = queue.busy_period()

print("rho =", queue.rho)
print("The roots x_r(0):", *(sq.evaluate(root, 10) for root in queue.roots(0)))
print("Busy period: mean", sq.evaluate(busy.mean(), 20), "and scv", sq.evaluate(busy.scv(), 20))
print("P(B <= 1) =", sq.evaluate(busy.cdf(1), 50))

print("\nFrom an empty start:")
columns = {"mean number": queue.number_in_system(t).mean(), "mean wait": queue.waiting_time(t).mean()}
print(sq.table(columns, (t, ["1/2", 1, 2, 4]), digits=10))
print(
    "In the limit:",
    sq.evaluate(queue.number_in_system().mean(), 10),
    sq.evaluate(queue.waiting_time().mean(), 10),
)
