"""The nodes whose values come from the Markov engine."""

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy as sp
from flint import acb, ctx, fmpq

from symqueue.errors import ParameterError
from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, log2, real, sign, whole
from symqueue.numerics.core.memo import Memo
from symqueue.numerics.core.precision import Declined, by_proof, current_job, estimated, working_bits
from symqueue.numerics.markov.chain import Chain
from symqueue.numerics.markov.masses import EVERYTHING, Reward, reward_at
from symqueue.numerics.markov.matrices import narrowed
from symqueue.numerics.markov.process import Process, guarded_bits
from symqueue.numerics.markov.steps import stepped
from symqueue.numerics.markov.transient import mean_at, survival_at
from symqueue.symbolic.compiler.numbers import to_rational
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.evaluation.table import UNIFORMIZATION
from symqueue.symbolic.inputs.substitution import substitute
from symqueue.symbolic.markov.descriptions import (
    LEVEL,
    Description,
    packed,
    process_of,
    unpacked,
)
from symqueue.symbolic.markov.exact import stationary_mean
from symqueue.symbolic.markov.notation import shown_parts, title, written
from symqueue.symbolic.nodes.deferred import slope_by_difference
from symqueue.symbolic.nodes.node import Node, may_be_estimated
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.naming import Names

ALIVE, ENDING = "alive", "ending"  # in place of a reward: the tail and the density of the time to the end
_PROCESSES = Memo(8, is_shared=True)  # the measures of one model usually come together
_MOST_LOST = 4096  # bits; a cap on those that are added at a tiny s


class BallReader:
    """Reads a description at the given values, with more bits than any engine will ask for."""

    def __init__(self, variables: Variables, level: sp.Symbol, values: tuple[Value, ...]) -> None:
        self.variables, self.values, self.bits = [*variables, level], values, 2 * ctx.prec + 256
        self.is_exact = True
        self.programs: dict[sp.Expr, Program] = {}

    def number(self, expr: Any, level: int = 0) -> Value:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        if expr not in self.programs:
            self.programs[expr] = Program(expr, self.variables)
        with working_bits(self.bits):
            value = self.programs[expr](*self.values, fmpq(level))
        self.is_exact &= isinstance(value, fmpq)
        return narrowed(value)

    def count(self, expr: sp.Expr) -> int | None:
        found = None if expr == sp.oo else whole(self.number(expr))
        if expr != sp.oo and (found is None or found < 0):
            raise ParameterError(f"{expr} counts servers or customers, so it must be a whole number")
        return found

    def written_in(self, part: Any) -> Any:
        pairs = zip(self.variables, self.values, strict=False)
        values = {x: to_rational(value) for x, value in pairs if isinstance(value, fmpq) and part.has(x)}
        return substitute(part, values) if values else part

    def rate(self, name: str, expr: sp.Expr, level: int) -> Value:
        value = self.number(expr, level)
        if not ball(value).is_finite() or sign(value) == -1:
            raise ParameterError(f"{name} must be a rate that is not negative, and is not at n = {level}")
        return value

    def new_process(self, chain: Chain, start: Any) -> Process:
        return Process(chain, start)

    def process(self, description: Description, name: sp.Basic | None = None) -> Process:
        def read() -> tuple[Process, BallReader]:
            with working_bits(self.bits):
                return process_of(description, self), self

        # Rates are read as their levels are reached, and may be estimated, so a proof reads its own.
        is_apart = current_job().proof and may_be_estimated(packed(description))
        key = name or description, is_apart, tuple(self.variables), *map(fingerprint, self.values)
        process, reader = _PROCESSES.get(
            key, read, lambda kept: kept[1].is_exact or kept[1].bits >= self.bits
        )
        self.is_exact &= reader.is_exact
        return process


class _OfChain(Node):
    """The body describes a chain. The first operands are a reward's kind and its value, as in `Reward`."""

    variable_name = "n"
    variable_assumptions = {"integer": True, "nonnegative": True}  # noqa: RUF012

    @property
    def kind(self) -> str:
        return self.operands[0].name

    def compile(self, variables: Variables) -> Function:
        description, free = unpacked(self.body), self.body.free_symbols
        is_estimated, name = may_be_estimated(self.body), sp.Basic(self.body)  # which keeps its hash
        used = [k for k, variable in enumerate(variables) if variable in free]
        value_of, measure = Program(self.operands[1], variables), self._measure(description, variables)

        def run(*values: Value) -> Value:
            numbers_only(values)
            reward = EVERYTHING if self.kind in (ALIVE, ENDING) else reward_at(self.kind, value_of(*values))
            if not isinstance(reward, Reward):
                return reward
            reader = BallReader([variables[k] for k in used], self.variable, tuple(values[k] for k in used))
            value = measure(reader.process(description, name), reward, values)
            by_proof("a Markov chain with bounds on its residuals")
            if is_estimated and not current_job().proof:
                estimated("a rate that has no closed form")
            return fmpq(value) if isinstance(value, int) else value if isinstance(value, fmpq) else acb(value)

        return run

    def _measure(self, description: Description, variables: Variables) -> Callable[..., Value]:
        raise NotImplementedError

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_by_difference(self, symbol)

    def written_parts(self) -> tuple[list[sp.Basic], sp.Symbol | None]:
        body, variable = self.displayed()
        return [*shown_parts(unpacked(body)), *self.operands[1:]], variable

    def _sympystr(self, printer: Any) -> str:
        operands = ", ".join(map(printer._print, self.operands))
        return f"{type(self).__name__}(<{title(unpacked(self.displayed()[0]))}>, {operands})"


class ChainMean(_OfChain):
    """`ChainMean(chain, n, kind, value, time)`: the mean reward at this time, which may be `oo`."""

    method = UNIFORMIZATION

    def _plain(self) -> sp.Expr | None:
        if self.operands[2] != sp.oo or self.kind in (ALIVE, ENDING):
            return None
        body = self.body.xreplace({self.variable: LEVEL})
        return stationary_mean(body, self.kind, self.operands[1], is_shown=False)

    def _measure(self, description: Description, variables: Variables) -> Callable[..., Value]:
        kind = self.kind
        time_of = None if self.operands[2] == sp.oo else Program(self.operands[2], variables)

        def measure(process: Process, reward: Reward, values: tuple[Value, ...]) -> Value:
            if time_of is None:
                if kind in (ALIVE, ENDING):
                    raise Declined("uniformization needs a finite time")
                with guarded_bits():
                    return process.stationary_mean(reward)
            time = narrowed(time_of(*values))
            if isinstance(time, acb) or sign(time) not in (0, 1):
                raise Declined("uniformization needs a time that is not negative")
            if kind in (ALIVE, ENDING):
                return survival_at(process, time, kind == ENDING, current_job().rival)
            return mean_at(process, reward, time, current_job().rival)

        return measure

    def notation(self, names: Names) -> sp.Basic:
        body, n = self.displayed()
        return written(names, unpacked(body), n, self.kind, self.operands[1], self.operands[2], None)


class ChainStep(_OfChain):
    """`ChainStep(chain, n, kind, value, steps)`: the mean reward after so many steps. Rates are chances."""

    def _measure(self, description: Description, variables: Variables) -> Callable[..., Value]:
        steps_of = Program(self.operands[2], variables)

        def measure(process: Process, reward: Reward, values: tuple[Value, ...]) -> Value:
            count = whole(steps_of(*values))
            if count is None or count < 0:
                raise ParameterError("steps must be a whole number that is not negative")
            with working_bits(ctx.prec + count.bit_length()), guarded_bits():
                step = partial(stepped, next(process.cuts()), process.start, count, is_exact=False)
                masses = process.remembered(("steps", count), step)
                return (masses.viewed(process.ending) if self.kind == ENDING else masses).mean(reward)

        return measure

    def notation(self, names: Names) -> sp.Basic:
        (body, n), (_, value, steps) = self.displayed(), self.operands
        if self.kind == ENDING:
            return written(names, unpacked(body), n, "step", value, steps + 1, None)
        return written(names, unpacked(body), n, self.kind, value, steps, None)


class ChainTransform(_OfChain):
    """`ChainTransform(chain, n, kind, value, s)`: the transform in time of that mean.

    For the time T to the end it is E[T**value exp(-s T); T > 0].
    """

    def _measure(self, description: Description, variables: Variables) -> Callable[..., Value]:
        s_of = Program(self.operands[2], variables)

        def measure(process: Process, reward: Reward, values: tuple[Value, ...]) -> Value:
            # Both a solution and the bound on its error may grow like 1 / Re s.
            decay = real(s_of(*values))
            lost = min(2 * max(-log2(decay) - 16, 0), _MOST_LOST) if decay > 0 else 0
            with working_bits(ctx.prec + lost), guarded_bits():
                s = narrowed(s_of(*values))
                if self.kind == ENDING:
                    return process.ending_transform(s, int(self.operands[1]))
                return process.transform(reward, s)

        return measure

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        kind, order, s = self.operands
        if self.kind != ENDING or self.body.has(symbol):
            return super()._eval_derivative(symbol)
        return -s.diff(symbol) * ChainTransform(self.body, self.variable, kind, order + 1, s)

    def notation(self, names: Names) -> sp.Basic:
        body, n = self.displayed()
        return written(names, unpacked(body), n, self.kind, self.operands[1], None, self.operands[2])
