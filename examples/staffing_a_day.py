"""Staff a day by the square-root rule on the offered load, and show the service level that results.

The offered load is the mean number in service if nobody had to wait. It lags behind the calls.
"""

import math

import sympy

import symqueue as sq

CALLS = [60, 120, 220, 260, 200, 160, 190, 210, 150, 80]  # in each hour, from 8 o'clock
TALK, PATIENCE = sq.Exponential(6), 12  # ten minutes and five, in rates for each hour


def by_the_hour(values):
    steps = [(value, hour + 1) for hour, value in enumerate(values[:-1])]
    return lambda t: sympy.Piecewise(*((value, t < end) for value, end in steps), (values[-1], True))


unlimited = sq.MtGInf(by_the_hour(CALLS), TALK)
loads = [
    max(float(unlimited.number_in_system(hour + k).mean()) for k in (0.5, 1)) for hour in range(len(CALLS))
]
agents = [math.ceil(load + 0.5 * math.sqrt(load)) for load in loads]
centre = sq.Queue(by_the_hour(CALLS), TALK, servers=by_the_hour(agents), patience_rate=PATIENCE)

print("time   calls  load  agents  answered in 20 s")
for hour, (calls, load, count) in enumerate(zip(CALLS, loads, agents, strict=True)):
    level = sq.evaluate(centre.service_level("1/180", hour + 0.5), 3)
    print(f"{hour + 8:2}:30  {calls:5}  {load:4.1f}  {count:6}  {level}")
