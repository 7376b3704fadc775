"""The uniformization route for stage models, as a node that a `Checked` measure carries."""

from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, ball, fingerprint, largest, real, sign, widen
from symqueue.numerics.core.precision import Declined, current_job, working_bits
from symqueue.numerics.markov.uniformization import PhaseLaw, SingleServerChain, work_left
from symqueue.symbolic.compiler.program import Program, Variables
from symqueue.symbolic.nodes.alternatives import WithoutDerivative
from symqueue.symbolic.nodes.roots import numbers_only
from symqueue.symbolic.printing.forms import Phrase
from symqueue.symbolic.printing.naming import Names

# What is measured: the mean of a reward; the tail of the work present at some level; its density there.
REWARD, WORK_TAIL, WORK_DENSITY = map(sp.Integer, range(3))


class StageChain(NamedTuple):
    """The chain of a single server with stage laws. The last two are as in `SingleServerChain`."""

    arrival_initial: Any
    arrival_generator: Any
    service_initial: Any
    service_generator: Any
    customers: Any  # at time 0, and the laws of the two stages then
    arriving: Any
    serving: Any
    weights: Any
    absorbing: Any


class ChainMeasure(WithoutDerivative):
    """`ChainMeasure(rewards, n, time, chain, measure, argument)`, for a `StageChain`.

    For a REWARD, `rewards` gives the reward in each service phase, or one for all, at level n; it is bounded
    by 1 or grows like n**argument. For the work present, `rewards` holds the number of customers to add to
    those present, and `argument` is the amount of work.
    """

    variable_name = "n"
    variable_assumptions = {"integer": True, "nonnegative": True}  # noqa: RUF012

    def _compile(self, variables: Variables) -> Function:
        return _Run(self, variables)

    def notation(self, names: Names) -> sp.Basic:
        return Phrase.of(
            r"\operatorname{E}\left[#0\right]\left(#1\right)",
            "E[#0](#1)",
            self.displayed()[0],
            self.operands[0],
        )


class _Run:
    # The last chain is kept, since the measures of one model usually come together.
    kept: tuple[Any, SingleServerChain] | None = None

    def __init__(self, node: ChainMeasure, variables: Variables) -> None:
        time, self.chain, self.measure, argument = node.operands
        self.time, self.argument = Program(time, variables), Program(argument, variables)
        self.rewards = Program(node.body, [*variables, node.variable])
        free = self.chain.free_symbols
        self.used = [k for k, variable in enumerate(variables) if variable in free]
        self.numbers = Program(sp.Tuple(*sp.flatten(self.chain)), [variables[k] for k in self.used])

    def _new_chain(self, values: list[Value]) -> SingleServerChain:
        with working_bits(2 * ctx.prec + 64):
            numbers = iter(self.numbers(*values))

        def filled(shape: Any) -> Any:
            return [filled(part) for part in shape] if isinstance(shape, sp.Tuple) else next(numbers)

        chain = StageChain(*filled(self.chain))
        arrival = PhaseLaw(chain.arrival_initial, chain.arrival_generator)
        service = PhaseLaw(chain.service_initial, chain.service_generator)
        start = int(chain.customers), chain.arriving, chain.serving
        return SingleServerChain(arrival, service, start, chain.weights, chain.absorbing != 0)

    def __call__(self, *values: Value) -> Value:
        numbers_only(values)
        time, inner = self.time(*values), [values[k] for k in self.used]
        if sign(time) not in (0, 1):
            raise Declined("uniformization needs a time that is not negative")
        key, kept, job = (ctx.prec, self.chain, *map(fingerprint, inner)), _Run.kept, current_job()
        chain = kept[1] if kept and kept[0] == key else self._new_chain(inner)
        _Run.kept = key, chain
        if not chain.is_affordable(time, forced=job.proof or job.method is not None):
            raise Declined("uniformization would take too many steps at this time")
        _Run.kept = None  # an interrupted step must not be kept
        masses, missing, steps = chain.law_at(time)
        _Run.kept = key, chain
        if self.measure == REWARD:
            return self._mean_reward(masses, missing, chain.start[0] + steps, values)
        added, service = int(self.rewards(*values, fmpq(0))[0]), chain.stages[1]
        tail, density = work_left(service, [[arb(0)] * added + row for row in masses], self.argument(*values))
        return (
            widen(tail, missing) if self.measure == WORK_TAIL else widen(density, missing * service.fastest)
        )

    def _mean_reward(
        self, masses: list[list[arb]], missing: arb, steps: int, values: tuple[Value, ...]
    ) -> acb:
        total, sizes = acb(0), [arb(1)]
        for level in range(max(map(len, masses))):
            rewards = self.rewards(*values, fmpq(level))
            sizes += [ball(reward).abs_upper() for reward in rewards] if level < 2 else []
            for phase, row in enumerate(masses):
                if level < len(row):
                    total += rewards[phase % len(rewards)] * row[level]
        # By Minkowski's inequality, the missing mass weighs no more than if it were all at this level.
        farthest = fmpq(steps) * (1 + real(self.argument(*values)).upper().ceil().fmpq())
        sizes += [ball(reward).abs_upper() for reward in self.rewards(*values, farthest)]
        return widen(total, missing * largest(sizes))
