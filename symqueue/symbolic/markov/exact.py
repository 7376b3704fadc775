"""The Markov engine in exact arithmetic: a small chain gives a factored rational function of its rates."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import sympy as sp

from symqueue.numerics.core.balls import Value, is_exact_zero
from symqueue.numerics.core.memo import exact_cache
from symqueue.numerics.core.precision import Declined, job
from symqueue.numerics.markov.chain import Chain, Entry, Section, State
from symqueue.numerics.markov.events import Events, InBlocks
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward
from symqueue.numerics.markov.process import Process
from symqueue.numerics.markov.steps import stepped
from symqueue.symbolic.algebra.fractions import Field, Fraction, TooLong, generators_in
from symqueue.symbolic.algebra.tidy import completed_square
from symqueue.symbolic.markov.descriptions import LEVEL, Description, process_of, unpacked

# Empirical: the states of a chain that is solved exactly; at a free s; and below a repeating level.
_MOST_STATES, _MOST_STATES_IN_S, _MOST_STATES_WITH_ROOT = 128, 32, 3
_MOST_STATES_UNSHOWN = 2000  # for a value that only decides a tie, and so need not be short
_MOST_STEPS = 200  # empirical
_SPARE_GENERATORS = 12  # for s, z, and whatever rates such as sqrt(n) bring in


class _Elimination:
    """Solves x (s - Q) = b by taking out one state after another, from the last."""

    def __init__(self, section: Section, s: Value, extra: Sequence[Entry], one: Fraction) -> None:
        self.rows: list[dict[int, Any]] = [defaultdict(int) for _ in section.states]
        for i, total in enumerate(section.total):
            self.rows[i][i] = one * s + total
        for i, j, rate in (*section.moves, *extra):
            self.rows[i][j] -= rate
        for k in reversed(range(len(section))):
            onward = {j: entry for j, entry in self.rows[k].items() if j < k}
            for row in (row for row in self.rows[:k] if k in row):
                share = row[k] / self.rows[k][k]
                for j, entry in onward.items():
                    row[j] -= share * entry

    def solve(self, given: list[Value]) -> list[Value]:
        given, solution = list(given), list[Value]()
        for k in reversed(range(len(given))):
            if not is_exact_zero(given[k]):
                share = given[k] / self.rows[k][k]
                for j in (j for j in self.rows[k] if j < k):
                    given[j] -= share * self.rows[k][j]
        for k, row in enumerate(self.rows):
            earlier = sum(solution[i] * self.rows[i][k] for i in range(k) if k in self.rows[i])
            solution.append((given[k] - earlier) / row[k])
        return solution


class _ExactProcess(Process):
    def __init__(self, chain: Chain, start: Any, field: Field, most_states: int) -> None:
        super().__init__(chain, start)
        self.field, self.most_states = field, most_states

    def new_section(self, seeds: list[State], top: int) -> Section:
        return Section(self.chain, seeds, top, self.most_states)

    def cuts(self, least: int = 0, may_cut: bool = True, escapes: Any = None) -> Iterator[Section]:
        if self.top is None or self.chain.repeats_from is not None:
            raise TooLong
        yield self.section(self.top)

    def least_cut(self) -> int:
        return 0

    def likeliest(self, section: Section, reflected: list[Entry]) -> list[int]:
        return [states[0] for states in section.closed_classes]

    def resolvent(self, section: Section, s: Value, extra: Sequence[Entry] = ()) -> _Elimination:
        if not is_exact_zero(s) and len(section) > _MOST_STATES_IN_S:
            raise TooLong
        return _Elimination(section, s, extra, self.field.element(1))

    def transform(self, reward: Reward, s: Value) -> Value:
        section = next(self.cuts())
        row = self.resolvent(section, s).solve(section.row(self.start.listed))
        return self.observer.mean(
            Masses(dict(zip(section.states, row, strict=True))).viewed(self.view), reward
        )

    def ending_transform(self, s: Value, order: int) -> Value:
        if self.chain.repeats_from is None:
            section = next(self.cuts())
            return self.ended(
                section, self.occupancy_series(section, self.resolvent(section, s), s, order), order
            )
        most = _MOST_STATES if order else _MOST_STATES_WITH_ROOT
        if (
            self.top is None
            or self.top > most
            or len(self.chain.phases()) > 1
            or (order and not is_exact_zero(s))
        ):
            raise TooLong
        assert self.repeating is not None
        # A chain that has moments returns surely, so G(0) = 1.
        returning = (
            self.repeating.birth_and_death[0] if order else self.repeating.scalar_return(s, self._root)
        )
        section = self.section(self.top)
        solver = self.resolvent(section, s, [(len(section) - 1, len(section) - 1, returning)])
        return self.ended(section, self.occupancy_series(section, solver, s, order), order)

    def return_series(self, section: Section, s: Value, order: int) -> list[list[Entry]]:
        """With one phase, (death - birth) G_k = G_(k-1) + birth (G_1 G_(k-1) + ... + G_(k-1) G_1)."""
        assert self.repeating is not None
        (birth, death), series = self.repeating.birth_and_death, [self.field.element(1)]
        for k in range(1, order + 1):
            products = sum(series[j] * series[k - j] for j in range(1, k))
            series.append((series[-1] + birth * products) / (death - birth))
        return [[(len(section) - 1, len(section) - 1, birth * term)] for term in series[1:]]

    def _root(self, square: Fraction) -> Fraction:
        return self.field.element(sp.sqrt(completed_square(square.expression())))


class _ExactReader:
    def __init__(self, body: sp.Tuple, most_states: int) -> None:
        self.most_states = most_states
        listed = body[1].expr if isinstance(body[1], sp.Lambda) else body
        leaves = {leaf for leaf in sp.flatten(listed) if isinstance(leaf, sp.Expr)}
        parts = set().union(*(generators_in(leaf) | leaf.free_symbols for leaf in leaves))
        self.field, self.known = Field(len(parts) + _SPARE_GENERATORS), dict[Description, Process]()

    def number(self, expr: sp.Expr) -> Value:
        return self.field.element(expr)

    def count(self, expr: sp.Expr) -> int | None:
        if not (expr == sp.oo or expr.is_Integer):
            raise TooLong
        return None if expr == sp.oo else int(expr)

    def written_in(self, part: Any) -> Any:
        return part

    def rate(self, name: str, expr: sp.Expr, level: int) -> Value:
        return self.number(expr.xreplace({LEVEL: sp.Integer(level)}))

    def new_process(self, chain: Chain, start: Any) -> Process:
        if getattr(start, "at", None) is not None or (
            isinstance(chain, Events | InBlocks) and chain.top is None
        ):
            raise TooLong
        return _ExactProcess(chain, start, self.field, self.most_states)

    def process(self, description: Description) -> Process:
        if description not in self.known:
            self.known[description] = process_of(description, self)
        return self.known[description]


@exact_cache(16)
def _reader(body: sp.Tuple, most_states: int) -> _ExactReader:
    return _ExactReader(body, most_states)


def _exactly(
    body: sp.Tuple, measure: Callable[[Process, Field], Value], most_states: int = _MOST_STATES
) -> sp.Expr | None:
    reader = _reader(body, most_states)
    try:
        with job():
            reader.field.work = 0
            return (
                reader.field.element(1) * measure(reader.process(unpacked(body)), reader.field)
            ).expression()
    except (Declined, ZeroDivisionError):
        _reader.cache_clear()  # its field may be full
        return None


def _reward(kind: str, value: sp.Expr, field: Field) -> Reward:
    if kind != "power" and not value.is_Integer:
        raise TooLong
    return Reward(kind, field.element(value) if kind == "power" else int(value))


def _mean_under(process: Process, masses: Masses, kind: str, value: sp.Expr, field: Field) -> Value:
    if kind in ("alive", "ending"):
        return masses.viewed(getattr(process, kind)).mean(EVERYTHING)
    return process.observer.mean(masses.viewed(process.view), _reward(kind, value, field))


def stationary_mean(body: sp.Tuple, kind: str, value: sp.Expr, is_shown: bool = True) -> sp.Expr | None:
    """Each of these functions gives None where the chain is too large, or the formula too long."""
    most = _MOST_STATES if is_shown else _MOST_STATES_UNSHOWN
    return _exactly(body, lambda process, field: process.stationary_mean(_reward(kind, value, field)), most)


def mean_transform(body: sp.Tuple, kind: str, value: sp.Expr, s: sp.Expr) -> sp.Expr | None:
    return _exactly(
        body, lambda process, field: process.transform(_reward(kind, value, field), field.element(s))
    )


def ending_transform(body: sp.Tuple, s: sp.Expr, order: int) -> sp.Expr | None:
    return _exactly(body, lambda process, field: process.ending_transform(field.element(s), order))


def after_steps(body: sp.Tuple, kind: str, value: sp.Expr, count: int) -> sp.Expr | None:
    """The mean after so many steps, where the rates are chances."""

    def mean(process: Process, field: Field) -> Value:
        masses = stepped(next(process.cuts()), process.start, count, is_exact=True)
        return _mean_under(process, masses, kind, value, field)

    return _exactly(body, mean) if count <= _MOST_STEPS else None


def mass_at_start(body: sp.Tuple) -> sp.Expr | None:
    """The mass at time 0 of the states in which the chain has not ended."""
    return _exactly(body, lambda process, field: process.start.mean(EVERYTHING))


def derivatives_at_start(body: sp.Tuple, kind: str, value: sp.Expr, count: int) -> list[sp.Expr] | None:
    """The first derivatives of a mean at time 0, from the start times the powers of the generator."""

    def derivative(order: int, process: Process, field: Field) -> Value:
        if process.start.tail is not None:
            raise TooLong
        masses = process.start.listed
        for _ in range(order):
            flows: dict[State | None, Value] = defaultdict(int)
            for state, mass in masses.items():
                for target, rate in process.chain.moves(*state) if state else ():
                    flows[target] += mass * rate
                    flows[state] -= mass * rate
            masses = flows
        return _mean_under(process, Masses(dict(masses)), kind, value, field)

    found = [_exactly(body, partial(derivative, order)) for order in range(count)]
    return None if None in found else found
