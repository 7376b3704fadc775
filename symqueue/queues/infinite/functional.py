"""Rockower's characteristic functional, E exp(i int eta(t) N(t) dt)."""

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.queues.infinite.populations import Populations
from symqueue.symbolic.calculus.closed_forms import integral
from symqueue.symbolic.calculus.stieltjes import Weight

PROCESSES = ("number", "arrivals", "departures")


def characteristic_functional(populations: Populations, test: sp.Expr, t: sp.Symbol, process: str) -> sp.Expr:
    """A customer present on [x, y) contributes the independent factor exp(i (before(y) - before(x)))."""
    weight = Weight(test, t)
    if process == "number":

        def earlier(b: sp.Expr) -> sp.Expr:
            return integral(
                lambda x: (
                    populations.rate(x) * populations.service.sf(b - x) * sp.exp(-sp.I * weight.before(x))
                ),
                0,
                b,
                "x",
            )

        new, old = weight.against(earlier), 1 + weight.against(populations.survives)
    else:
        whole = weight.before(sp.oo)
        if whole.has(sp.oo):
            raise ParameterError(f"for {process}, test_function must have a finite integral")
        rate = populations.rate if process == "arrivals" else populations.new_departure_rate
        new = integral(
            lambda y: rate(y) * (sp.exp(sp.I * (whole - weight.before(y))) - 1), 0, weight.last, "y"
        )
        old = (
            1
            if process == "arrivals"
            else sp.exp(sp.I * whole) * (1 + weight.against(populations.survives, -1))
        )
    return sp.exp(new + populations.poisson_mean * (old - 1)) * sp.S(old) ** populations.fixed
