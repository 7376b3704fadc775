"""The decay rate of an open queue with stages on any number of servers, and its measures in heavy traffic.

With c servers, the wait falls at the least rate theta > 0 with det(D0 + D1 b(-theta/c) - theta) = 0,
where b is the transform of a service (Neuts and Takahashi, 1981). As theta tends to 0, theta times the wait
tends to an exponential law with mean 1 (Kollerstrom, 1974).
"""

from typing import Any

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.algebra.polynomials import masked
from symqueue.symbolic.algebra.tidy import Positive, tidy
from symqueue.symbolic.calculus.trials import quick_ball
from symqueue.symbolic.limits.late import critical_form
from symqueue.symbolic.limits.roots import tends_to
from symqueue.symbolic.markov.descriptions import QueueQuestion, QueueSystem, packed, unpacked
from symqueue.symbolic.markov.nodes import ALIVE, ENDING, ChainMean, ChainTransform
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.transforms.factored import factored
from symqueue.symbolic.transforms.finder import X
from symqueue.symbolic.transforms.first_zero import FirstZero

_MOST_PHASES = 12  # empirical: of a determinant in symbols


def _generator(moves: Any, leaving: list[sp.Expr]) -> sp.Matrix:
    matrix = -sp.diag(*leaving)
    for i, j, rate in moves:
        matrix[i, j] += rate
        matrix[i, i] -= rate
    return matrix


def _determinant(matrix: sp.Matrix) -> sp.Expr:
    entries, back = masked(sp.Tuple(*matrix))
    exact = DomainMatrix.from_Matrix(sp.Matrix(*matrix.shape, list(entries))).to_field().to_dense()
    return exact.domain.to_sympy(exact.det()).xreplace(back)


@exact_cache(16)
def _rates(system: QueueSystem) -> tuple[sp.Expr, sp.Expr]:
    stages, phases, y = len(system.service_initial), len(system.arrival_phase), sp.Dummy("y")
    within = -_generator(system.service_within, list(system.service_exits))
    within -= X / system.servers * sp.eye(stages)
    restart = sp.Matrix(system.service_exits) * sp.Matrix([list(system.service_initial)])
    growth = tidy(
        1 - _determinant(within - restart) / _determinant(within)
    )  # b(-X/c), by the determinant lemma
    arriving = sp.zeros(phases)
    for i, j, rate in system.arriving:
        arriving[i, j] += rate
    quiet = _generator(system.quiet, list(arriving * sp.ones(phases, 1)))
    equation = _determinant(quiet + y * arriving - X * sp.eye(phases)).xreplace({y: growth})
    tops = (factor for factor, power in factored(equation).factors if power > 0 and factor != X)
    theta = FirstZero(sp.Mul(*tops), X, sp.oo, 0)
    return theta, sp.log(replaced(growth, {X: theta}))


def decay_rate(question: Any) -> sp.Expr | None:
    """Of the wait, or of a number present, in the long run. None for any other chain or question."""
    if not isinstance(question, QueueQuestion) or question.kind not in (
        "wait",
        "present",
        "waiting",
        "found",
    ):
        return None
    system = question.system
    is_open = system.capacity == system.population == sp.oo and system.patience == 0
    if (
        not is_open
        or system.service_renewals
        or max(len(system.service_initial), len(system.arrival_phase)) > _MOST_PHASES
    ):
        return None
    if question.kind == "wait":
        return _rates(system)[0] if question.detail == sp.oo else None
    return _rates(system)[1]


def _with_endless_room(
    node: ChainMean | ChainTransform, question: QueueQuestion, h: sp.Symbol
) -> sp.Expr | None:
    """The limit as the capacity alone grows, in a queue that is stable without one."""
    system = question.system._replace(capacity=sp.oo)
    body, rate = packed(question._replace(system=system)), decay_rate(QueueQuestion(system, "wait", sp.oo))
    if (
        rate is None
        or sp.Tuple(body, *node.operands).has(h)
        or sp.limit(question.system.capacity, h, 0) != sp.oo
    ):
        return None
    is_bounded = node.kind != "power" and (isinstance(node, ChainMean) or node.operands[2].is_nonnegative)
    is_stable = not rate.free_symbols and quick_ball(rate, 64).is_finite()
    return node.func(body, node.variable, *node.operands) if is_bounded and is_stable else None


@critical_form.register(ChainMean)
@critical_form.register(ChainTransform)
def _exponential(
    node: ChainMean | ChainTransform, h: sp.Symbol, error: sp.Symbol, is_fine: bool, positive: Positive
) -> sp.Expr | None:
    question, (_, value, argument) = unpacked(node.body), node.operands
    if not (isinstance(question, QueueQuestion) and node.body.has(h)):
        return None
    if (endless := _with_endless_room(node, question, h)) is not None:
        return endless + error
    is_time = question.kind in ("wait", "sojourn")
    rate = decay_rate(question._replace(kind="wait") if is_time else question)
    is_stationary = is_time or (
        isinstance(node, ChainMean) and argument == sp.oo and question.kind != "found"
    )
    if rate is None or not is_stationary or not tends_to(rate, sp.S.Zero, h, positive):
        return None
    if isinstance(node, ChainTransform):
        if node.kind != ENDING or (value != 0 and argument != 0):
            return None
        return (
            rate / (rate + argument) + error
            if value == 0
            else sp.factorial(value) / rate**value * (1 + error)
        )
    if node.kind == ALIVE or (not is_time and node.kind == "above"):
        return sp.exp(-rate * (argument if is_time else value)) + error
    return sp.factorial(value) / rate**value * (1 + error) if node.kind == "moment" and not is_time else None
