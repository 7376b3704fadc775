"""The wait and the sojourn of patient customers in a large finite room, summed by parts."""

import sympy as sp

from symqueue.laws.counts import gamma_share
from symqueue.queues.mmc.core import Core
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.nodes.deferred import at

_LONGEST_SUMMED = 100


def applies(core: Core) -> bool:
    """The forms depend on whether a ratio is exactly 1, so the rates must be numbers."""
    is_large = core.room.is_Integer and core.room > _LONGEST_SUMMED
    return bool(is_large and core.patience == 0 and core.rho.is_number and core.servers.is_Integer)


def _upper_sum(ratio: sp.Expr, count: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The sum over j < count of ratio**j Q(j + 1, y), where Q is the regularized upper gamma function."""
    last = gamma_share(sp.uppergamma, count, y)
    if sign_of(ratio - 1) == 0:
        return count * gamma_share(sp.uppergamma, count + 1, y) - y * last
    tilted = sp.exp((ratio - 1) * y) * gamma_share(sp.uppergamma, count, ratio * y)
    return (tilted - at(lambda k: ratio**k, count) * last) / (1 - ratio)


def _lower_sum(ratio: sp.Expr, count: sp.Expr, y: sp.Expr) -> sp.Expr:
    """The same sum of 1 - Q."""
    if sign_of(ratio - 1) == 0:
        return count - _upper_sum(ratio, count, y)
    tilted = sp.exp((ratio - 1) * y) * gamma_share(sp.uppergamma, count, ratio * y)
    return (1 - tilted - at(lambda k: ratio**k, count) * gamma_share(sp.lowergamma, count, y)) / (1 - ratio)


def waiting_tail(core: Core, x: sp.Expr) -> sp.Expr:
    return _upper_sum(core.rho, core.room, core.full_rate * x) / core.admitted


def waiting_cdf(core: Core, x: sp.Expr) -> sp.Expr:
    return (core.some_idle + _lower_sum(core.rho, core.room, core.full_rate * x)) / core.admitted


def _in_service_after_waiting(core: Core, x: sp.Expr) -> sp.Expr:
    """The weight of the customers who had to wait and are being served at x."""
    if core.servers == 1:
        y = core.service * x
        return sp.exp(-y) * _exponential_sum(core.rho * y, core.room) / core.rho
    others = core.full_rate - core.service
    started = core.full_rate / others * _lower_sum(core.arrival / others, core.room, others * x)
    return sp.exp(-core.service * x) * started


def _exponential_sum(y: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The sum of y**j / j! for j from 1 to count."""
    return sp.exp(y) * gamma_share(sp.uppergamma, count + 1, y) - 1


def in_service(core: Core, x: sp.Expr) -> sp.Expr:
    """The chance that a customer is being served at a time x after it was admitted."""
    return (core.some_idle * sp.exp(-core.service * x) + _in_service_after_waiting(core, x)) / core.admitted
