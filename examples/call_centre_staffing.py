"""Staff a call centre from a list of handling times. All times are in seconds."""

import sympy

import symqueue as sq

# Made-up data: put your own measurements here.
handling = sq.Empirical([42, 55, 61, 78, 90, 96, 110, 124, 135, 150, 171, 198, 240, 305, 415, 610])
CALLS_PER_SECOND = sympy.Rational(600, 3600)
PATIENCE = 120
print(f"Handling time: mean {handling.mean()}, scv {sq.evaluate(handling.scv(), 3)}")


def centre(agents, calls=CALLS_PER_SECOND, **options):
    """M/M/c takes only the mean from the data."""
    return sq.MMc(calls, 1 / handling.mean(), agents, **options)


agents = sq.solve_for(lambda c: centre(c).waiting_time().cdf(20) >= 0.8)
print(f"\n{agents} agents answer 80% of 600 calls an hour within 20 s.")
print(centre(agents).summary(digits=4))

lam = sq.symbols("lambda")
most = sq.solve_for(sympy.Eq(centre(agents, lam / 3600).waiting_time().cdf(20), 0.8), lam, digits=4)
print(f"They keep that up to {most} calls an hour.")

fewer = sq.solve_for(lambda c: centre(c, patience_rate=1 / PATIENCE).abandonment_probability() <= 0.05)
print(f"\nIf callers hang up after {PATIENCE} s on average, {fewer} agents lose at most 5% of them.")

# One agent takes the call-backs, booked about 5 minutes apart. GIG1 needs stage laws, so fit them.
fitted = sq.Coxian.fit(mean=handling.mean(), scv=handling.scv())
desk = sq.GIG1(sq.Coxian.fit(mean=300, scv="1/4"), fitted)
print(f"\nAt the call-back desk the mean delay is {sq.evaluate(desk.waiting_time().mean(), 4)} s,")
print(f"and 95% of delays are under {sq.evaluate(desk.waiting_time().quantile(0.95), 4)} s.")
