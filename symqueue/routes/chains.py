"""The methods for a measure of a Markov chain, and for a function that has a transform too."""

import sympy as sp

from symqueue.queues.events.linear import OfLinearChain
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.evaluation.table import INVERSION, UNIFORMIZATION, row
from symqueue.symbolic.markov.descriptions import STAYS, unpacked
from symqueue.symbolic.markov.measures import OfChain
from symqueue.symbolic.markov.nodes import ChainMean, ChainTransform
from symqueue.symbolic.nodes.measure import OfTransform, Question

_LONGEST_SUM = 400  # empirical: an alternating sum loses digits as it grows
_MANY_SERVICES = 40  # empirical: by then the series of M/D/c is long, and its kinks have faded
_NESTED = 30  # empirical: what a second inversion, in the level, multiplies the cost by


def _cost_of_roots(asked: Question) -> float:
    """What an inversion over a queue's roots costs for each bit, in microseconds (empirical)."""
    chains = asked.subject.formula.atoms(ChainMean, ChainTransform)
    if asked.kind in ("state", "events") or not chains:
        return 0
    system, kind, _ = unpacked(min(chains, key=sp.default_sort_key).body)
    phases = len(system.arrival_phase) + len(system.service_initial)
    return (200 + 10 * phases**2 * (1 + phases / 30)) * (_NESTED if kind in STAYS else 1)


@row(
    name=UNIFORMIZATION,
    title="a Markov chain with bounds on its residuals",
    subject=OfChain,
    proves=True,
    scope="The model is a chain, or a queue with stages",
    applies=lambda asked: True,
    cost="Until its steps cost twice an inversion; after a short transform or a busy period's moment",
    is_cheapest=lambda asked: asked.kind in ("queue", "events"),
    rival=_cost_of_roots,
)
def _by_the_chain(asked: Question) -> sp.Expr:
    return asked.subject.formula


def _is_line_cheaper(asked: Question) -> sp.Basic:
    """A line serves a whole search, where each value of a convolution would need an integral of its own."""
    if asked.kind == "alternating sum":
        (terms,) = asked.arguments
        return terms > _LONGEST_SUM
    if asked.kind == "wait in services":
        return at_least(asked.arguments[0], sp.S(_MANY_SERVICES))
    return sp.S(asked.kind == "convolution")


@row(
    name=INVERSION,
    title="the inverse of its transform",
    subject=OfTransform,
    proves=True,
    scope="The formula that is shown is a chain, a convolution, an alternating sum or the series of M/D/c",
    applies=lambda asked: True,
    cost="After the chain; before an integral, a sum of over 400 terms, or that series after 40 services",
    is_cheapest=_is_line_cheaper,
)
def _by_its_transform(asked: Question) -> sp.Expr:
    return asked.subject.inverse


@row(
    name="kendall",
    title="a coefficient of Kendall's generating function",
    subject=OfLinearChain,
    proves=True,
    scope="The law at a finite time of a birth-and-death chain with linear rates",
    applies=lambda asked: True,
    cost="Always",
)
def _by_kendall(asked: Question) -> sp.Expr:
    return asked.subject.coefficient
