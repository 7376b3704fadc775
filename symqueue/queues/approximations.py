"""The mean wait of GI/G/c by a named approximation or bound. Nothing else in the package is approximated."""

from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import as_law, bare, is_law, quoted, require_positive_mean
from symqueue.numerics.core.precision import capped
from symqueue.queues.mmc.weights import Weights
from symqueue.queues.queue import load_below_one
from symqueue.symbolic.algebra.signs import at_least, equal, when
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.models.model import requirements_of
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.textbook.results import as_result

_METHODS = ("allen-cunneen", "kraemer-langenbach-belz", "kingman")
_SHORT = {"ac": _METHODS[0], "klb": _METHODS[1], "kraemer": _METHODS[1]}


def _mean_and_scv(check: Checks, value: Any, name: str) -> tuple[sp.Expr, sp.Expr]:
    law = as_law(value, name) if is_law(value) else Exponential(check.positive(value, name))
    for requirement in requirements_of(law):
        check.include(requirement)
    require_positive_mean(check, law, f"{name} needs")
    check.require(bare(law).has_moment(2), f"{name} needs a finite variance, which {quoted(law)} lacks")
    mean = bare(law).moment(1)
    return mean, tidy(bare(law).cumulant(2) / mean**2)


def _correction(rho: sp.Expr, delayed: sp.Expr, gaps: sp.Expr, service: sp.Expr) -> sp.Expr:
    """Kraemer and Langenbach-Belz's factor, from the scv of the `gaps` and of the `service`."""
    return when(
        at_least(sp.S.One, gaps),
        lambda: sp.exp(-2 * (1 - rho) * (1 - gaps) ** 2 / (3 * delayed * (gaps + service))),
        lambda: sp.exp(-(1 - rho) * (gaps - 1) / (gaps + 4 * service)),
    )


@capped
def approximate_wait(
    arrival: Any, service: Any, servers: Any = 1, method: str = "allen-cunneen", stable: bool = False
) -> sp.Expr:
    """The mean wait by a formula in two moments, for a queue that has no exact method.

    `arrival` and `service` are rates or laws, as for `Queue`. With a and s their squared coefficients of
    variation, m the mean service time and C Erlang's chance of delay, the `method` is:

    - "allen-cunneen": C m (a + s) / (2 c (1 - rho)), which is exact for M/M/c and M/G/1 (Allen, 1978).
    - "kraemer-langenbach-belz": that times exp(-2 (1 - rho) (1 - a)**2 / (3 C (a + s))) if a <= 1, and
      otherwise times exp(-(1 - rho) (a - 1) / (a + 4 s)) (1976; for c > 1, Bolch and others, 1998).
    - "kingman": the upper bound (a + c rho**2 s + (c - 1) rho**2) / (2 lambda (1 - rho)) (Kingman, 1970).

    The digits are those of the formula, and not of the queue. `stable=True` assumes the conditions.

    >>> import symqueue as sq
    >>> sq.approximate_wait(sq.Erlang(2, 6), sq.LogNormal.fit(mean=1, scv=2), servers=4)
    135/212
    """
    name = (
        "-".join(method.lower().replace("_", " ").replace("ä", "ae").split())
        if isinstance(method, str)
        else ""
    )
    if (name := _SHORT.get(name, name)) not in _METHODS:
        raise ParameterError(f"method must be one of {', '.join(map(repr, _METHODS))}, got {brief(method)}")
    check = Checks()
    (gap, a), (mean, s) = _mean_and_scv(check, arrival, "arrival"), _mean_and_scv(check, service, "service")
    c = check.whole(servers, "servers", least=1, symbolic=True)
    rho = mean / (c * gap)
    check.include(load_below_one(rho, is_transient=False))
    if name == "kingman":
        value = gap * (a + c * rho**2 * s + (c - 1) * rho**2) / (2 * (1 - rho))
    else:
        weights = Weights(1 / gap, 1 / mean, c, sp.oo, sp.S.Zero, sp.oo)
        delayed = weights.share(weights.delayed, weights.total)
        value = delayed * mean * (a + s) / (2 * c * (1 - rho))
        if name != "allen-cunneen":
            value *= when(
                equal(a, sp.S.Zero) & equal(s, sp.S.Zero), lambda: 1, lambda: _correction(rho, delayed, a, s)
            )
    return guarded(as_result(value, 1 - rho), () if stable else check.open)
