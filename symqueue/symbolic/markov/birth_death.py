"""Nodes for the transforms of the birth-and-death queue: its busy period and its transient law."""

import math
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, radius, real, widen
from symqueue.numerics.core.precision import Declined, estimated, tolerance, working_bits
from symqueue.numerics.markov.birth_death import BirthDeath
from symqueue.pickles import load, stored_as
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.printing.forms import BigSum, Named, words
from symqueue.symbolic.printing.naming import Names

_MOST_LEVELS = 2_000_000  # a cap on the levels of one continued fraction
_MOST_WRITTEN = 6  # empirical: the levels whose continued fraction is still short enough to print
_MOST_WRITTEN_WITH_ROOT = 2  # the same, when it ends in the square root of an endless room


@stored_as("_Ratio")
class _Ratio(sp.AtomicExpr):
    """The ratio of a geometric tail, which only the node that holds it can supply."""

    is_commutative = True

    def __reduce_ex__(self, protocol: Any) -> tuple:
        return load, ("_Ratio",)

    def _sympystr(self, printer: Any) -> str:
        return "r"

    def _sympyrepr(self, printer: Any) -> str:
        return "RATIO"


RATIO = _Ratio()


def _free_descent(birth: Value, death: Value, s: Value, root: Function) -> Value:
    """The descent of a chain with constant rates: the smaller root of its quadratic."""
    total = s + birth + death
    return 2 * death / (total + root(total**2 - 4 * birth * death))


def _death_rate(rates: Any, n: Any) -> Any:
    """At a level that is a number or a symbol."""
    _, service, servers, patience = rates
    least, most = (sp.Min, sp.Max) if isinstance(n, sp.Basic) else (min, max)
    return least(n, servers) * service + most(n - servers, 0) * patience


def _chain(rates: Any, top: int, beyond: Value) -> BirthDeath:
    return BirthDeath(rates[0], partial(_death_rate, rates), top, beyond)


def _negligible_level(birth: Value, full: Value, patience: Value, servers: int, level: int, bits: int) -> int:
    """A level that the chain reaches from `level`, or from its mode, with probability under 2**-bits."""
    birth, full, patience = (float(real(rate)) for rate in (birth, full, patience))
    fall = 0.0
    while fall < bits and level <= _MOST_LEVELS:
        level += 1
        fall += max(0.0, math.log2((full + (level - servers) * patience) / birth))
    return level


class _OfLevels(Node):
    """Operands: s, (arrival rate, service rate, servers, patience rate), the capacity, and the start."""

    variable_name = "n"
    variable_assumptions = {"integer": True, "nonnegative": True}  # noqa: RUF012

    def _terms(self, variables: Variables) -> Any:
        raise NotImplementedError

    def _highest_named(self) -> sp.Expr:
        return self.operands[3]

    def _compile(self, variables: Variables) -> Function:
        s, rates, capacity, start = self.operands
        limit = sp.S.NegativeOne if capacity == sp.oo else capacity
        numbers, terms = (
            Program(sp.Tuple(s, limit, start, self._highest_named(), *rates), variables),
            self._terms(variables),
        )

        def run(*values: Value) -> Value:
            estimated("a continued fraction")
            bits = ctx.prec
            with working_bits(bits + 48):
                point, limit, start, named, birth, service, servers, patience = numbers(*values)
                if not all(isinstance(rate, fmpq | acb) for rate in (birth, service, patience)):
                    raise Declined("the chain cannot be expanded in a series in its rates")
                point, servers = ball(point), int(servers)
                top, beyond, is_open = max(servers, int(named)), fmpq(0), limit < 0 and patience == 0
                if is_open:
                    with working_bits(3 * ctx.prec):
                        beyond = 1 - _free_descent(birth, servers * service, point, lambda x: x ** fmpq(1, 2))
                elif patience != 0:
                    top = _negligible_level(birth, servers * service, patience, servers, top, 2 * bits + 64)
                if limit >= 0:
                    top = int(limit) if patience == 0 else min(top, int(limit))
                if top > _MOST_LEVELS:
                    raise Declined(f"the chain has more than {_MOST_LEVELS} levels that matter")
                chain = _chain((ball(birth), ball(service), servers, ball(patience)), top, beyond)
                parts = terms(chain, point, int(start), is_open, values)
                if not isinstance(point, acb):
                    return sum(parts)
                # The recurrences drop radii, so those of the inputs are put back.
                noise = sum(radius(ball(x)) / abs(ball(x)) for x in (point, beyond, birth, service) if x != 0)
                scale = sum(abs(part) for part in parts)
                return widen(sum(parts), tolerance(scale, bits + 12) + scale * noise * (top + 1))

        return run

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        x = sp.Dummy("x")
        return Coefficient(self.subs(symbol, symbol + x), x, 1, sp.Abs(symbol) / 1024)


class Descent(_OfLevels):
    """One minus the transform of the time from one customer to none."""

    is_written_as_sum = True

    @classmethod
    def _reduced(cls, body: Any, n: Any, s: Any, rates: Any, capacity: Any, start: Any) -> sp.Expr | None:
        is_open = capacity == sp.oo and rates[3] == 0
        top = rates[2] - 1 if is_open else capacity
        most = _MOST_WRITTEN_WITH_ROOT if is_open else _MOST_WRITTEN
        if not (top.is_Integer and rates[2].is_Integer and top <= most):
            return None
        beyond = 1 - _free_descent(rates[0], rates[1] * rates[2], s, sp.sqrt) if is_open else sp.S.Zero
        return tidy(_chain(rates, int(top), beyond).descents(s, 1)[0])

    def _terms(self, variables: Variables) -> Any:
        return lambda chain, s, *_: chain.descents(s, 1)[:1]

    def notation(self, names: Names) -> sp.Basic:
        s, rates, capacity, _ = self.operands
        n, letter, arguments = self.displayed()[1], names.fresh("sigma", "tau", "phi"), names.arguments(self)

        def sigma(level: Any) -> Named:
            return Named.of(letter, level, arguments)

        death = _death_rate(rates, n)
        names.define(
            [(sp.Eq(sigma(n), death / (s + death + rates[0] * (1 - sigma(n + 1))), evaluate=False),)]
        )
        if capacity != sp.oo:
            names.define([(sp.Eq(sigma(capacity + 1), 1, evaluate=False),)])
        return 1 - sigma(1)


class LevelMean(_OfLevels):
    """The transform in time of E w(N(t)), a sum over the resolvent R(start, n, s) of the chain.

    The body is (w, the sum over k >= 1 of w(n + k) RATIO**k, the last level that w names).
    """

    def _highest_named(self) -> sp.Expr:
        return sp.Max(self.operands[3], self.body[2])

    def _terms(self, variables: Variables) -> Any:
        ratio = sp.Dummy("r")
        reward = Program(self.body[0], [*variables, self.variable])
        tail = Program(self.body[1].xreplace({RATIO: ratio}), [*variables, self.variable, ratio])

        def terms(chain: BirthDeath, s: Value, start: int, is_open: bool, values: tuple) -> list[Value]:
            row = chain.resolvent(s, start)
            found = [reward(*values, fmpq(n)) * mass for n, mass in enumerate(row)]
            if is_open:
                step = chain.birth * (1 - chain.beyond) / chain.death(chain.top + 1)
                found.append(row[-1] * tail(*values, fmpq(chain.top), step))
            return found

        return terms

    def notation(self, names: Names) -> sp.Basic:
        ((reward, *_), n), (s, rates, capacity, start) = self.displayed(), self.operands
        mass = Named.of(names.fresh("R", "Q", "P"), n, [s])
        clause = [(mass,), *words(" is the transform in time of the probability of level "), (n,)]
        clause += [*words(" in a chain that starts at "), (start, ","), *words("rises at rate "), (rates[0],)]
        clause += [] if capacity == sp.oo else [*words(" below level "), (capacity,)]
        names.define([*clause, *words(" and falls at rate "), (_death_rate(rates, n),)])
        return BigSum.of(reward * mass, n, 0, capacity)
