"""How long does a backlog last after a start-up?

A worker comes back from an outage to 20 waiting jobs. A job takes a minute on average, and new ones keep
arriving, 0.7 a minute. The backlog is gone when the worker is first idle.
"""

import sympy

import symqueue as sq

lam, t = sq.symbols("lambda t")
BACKLOG, ARRIVAL_RATE = 20, 0.7
job = sq.Erlang(2, 2)

general = sq.MG1(lam, job, stable=True).busy_period(customers=BACKLOG)
print("Minutes to clear it at any arrival rate: mean", general.mean(), "and variance", general.var())

queue = sq.MG1(ARRIVAL_RATE, job, initial=BACKLOG)
clearing = queue.busy_period(customers=BACKLOG)
print(f"\nAt {ARRIVAL_RATE} a minute the mean is {sq.evaluate(clearing.mean(), 4)} minutes,")
print(f"but one time in twenty it takes more than {sq.evaluate(clearing.quantile(0.95), 4)}.\n")

columns = {"P(cleared)": clearing.cdf(t), "mean wait of a new job": queue.waiting_time(t).mean()}
print(sq.table(columns, (t, [15, 30, 60, 120, 240]), digits=4))

bearable = sq.solve_for(sympy.Eq(general.mean(), 30), lam, digits=4)
print(f"\nTo clear it in 30 minutes on average, admit {bearable} jobs a minute.")
