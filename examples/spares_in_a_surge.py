"""How many spares cover a repair pipeline through a surge in demand?

Parts fail 2 times a day, and 6 times a day from day 30 to day 40. A repair takes 5 days on average, and
no part waits for a repairer. A spare is missing whenever more parts are in repair than there are spares.
"""

import sympy

import symqueue as sq

t = sq.symbols("t")
USUAL, SURGE, START, END = 2, 6, 30, 40
COVER = 0.99
repair = sq.Erlang(2, "2/5")


def failure_rate(day):
    return sympy.Piecewise((USUAL, day < START), (SURGE, day < END), (USUAL, True))


def spares_for(in_repair):
    return int(sq.evaluate(in_repair.quantile(COVER)))


pipeline = sq.MtGInf(failure_rate, repair, initial=sq.Poisson(USUAL * repair.mean()))
usual = spares_for(sq.MGInf(USUAL, repair).number_in_system())
needed = spares_for(pipeline.number_in_system(END))  # the pipeline is fullest as the surge ends
print(f"{usual} spares give {COVER:.0%} cover in usual times; the surge needs {needed}.\n")

in_repair = pipeline.number_in_system(t)
columns = {
    "mean in repair": in_repair.mean(),
    f"P(short with {usual})": in_repair.sf(usual),
    f"P(short with {needed})": in_repair.sf(needed),
}
print(sq.table(columns, (t, 25, 60, 8), digits=4))
