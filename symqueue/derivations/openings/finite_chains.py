"""A chain with few states, each of which gets its own equation."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.lines import line
from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.checking import Region, Scope, Witness
from symqueue.derivations.telling.laws import Told, measure_of
from symqueue.laws.bare.finite import Constant
from symqueue.laws.law import Law
from symqueue.laws.operations.mixture import mixture
from symqueue.queues.chains.generator import DiscreteChain, MarkovChain
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.inputs.call import Call
from symqueue.symbolic.laplace.transforms import laplace
from symqueue.symbolic.textbook.glossary import face
from symqueue.symbolic.textbook.results import known_positive

MOST_STATES = 12


class Table(NamedTuple):
    """The `rates` between numbered states, or the chances if it `is_discrete`. `labels` name the states."""

    labels: Sequence[tuple[sp.Expr, ...]]
    rates: dict[tuple[int, int], sp.Expr]
    start: dict[int, sp.Expr]
    is_discrete: bool = False

    def leaving(self, i: int) -> sp.Expr:
        return sp.Add(*(rate for (source, _), rate in self.rates.items() if source == i))


class _Solved:
    """The library's own chain for a table, from its start or from any one state."""

    def __init__(self, table: Table) -> None:
        self.table, self.chain = table, cache(self._chain)

    def _chain(self, start: int | None = None) -> Any:
        table, states = self.table, range(len(self.table.labels))
        matrix = [
            [
                table.rates.get((i, j), 0) if i != j else int(table.is_discrete) - table.leaving(i)
                for j in states
            ]
            for i in states
        ]
        initial = [table.start.get(i, 0) for i in states] if start is None else start
        return (DiscreteChain if table.is_discrete else MarkovChain)(matrix, initial)

    def mass(self, i: int, time: sp.Expr) -> sp.Expr:
        return face(self.chain().state(time).pmf(i))


class FiniteChain:
    def __init__(self, board: Board, table: Table, region: Region) -> None:
        if len(table.labels) > MOST_STATES:
            raise NoSteps(f"the equations are written out for at most {MOST_STATES} states")
        self.board, self.table, self.states = board, table, range(len(table.labels))
        board.glossary.positive = known_positive(region.condition)
        board.scope, board.witness = (
            Scope(_Solved(table), board.meanings, board.glossary, region),
            self.witness,
        )
        self.letter = board.glossary.letter("p pi q")

    def witness(self, case: Trial) -> Witness:
        """With numbers, the engine solves it by elimination or by uniformization."""
        rates = {move: case.at(rate) for move, rate in self.table.rates.items()}
        start = {state: case.at(chance) for state, chance in self.table.start.items()}
        return Witness(_Solved(self.table._replace(rates=rates, start=start)))

    def _of_state(self, letter: str, value: Callable[..., sp.Expr], *arguments: sp.Expr) -> list[sp.Expr]:
        """A term for each state, whose value is `value(source, number, *arguments)`."""
        labels, count = list(self.table.labels), len(self.table.labels[0])

        def meaning(source: Any, *given: sp.Expr) -> sp.Expr:
            return value(source, labels.index(given[:count]), *given[count:])

        term = self.board.term(f"{letter}_" + "()" * len(arguments), meaning)
        return [term(*label, *arguments) for label in labels]

    def _inflow(self, masses: list[sp.Expr], j: int) -> sp.Expr:
        return sp.Add(*(rate * masses[i] for (i, target), rate in self.table.rates.items() if target == j))

    @cached_property
    def stationary(self) -> list[sp.Expr]:
        """The masses, once told."""
        board, p = self.board, self._of_state(self.letter, lambda source, i: source.mass(i, sp.oo))
        balance = (line(self.table.leaving(j) * p[j], self._inflow(p, j)) for j in self.states)
        board.say(
            "In the long run, the flow out of each state equals the flow into it.", *balance, is_modelled=True
        )
        board.say(
            "One of these follows from the others, so the total mass takes its place.", line(sp.Add(*p), 1)
        )
        values = [board.scope.opened(mass) for mass in p]
        below = max((sp.denom(sp.together(value)) for value in values), key=sp.count_ops)
        if below.is_Add and sp.count_ops(below) > 4:
            board.name("D G", board.tidied(below), "their common denominator")
        board.say("Solve the linear system.", *map(board.found, p))
        return p

    def _in_time(self, t: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
        """The masses at the time t, and their transforms, once told."""
        board, table, s, x = self.board, self.table, self.board.variable("s"), sp.Dummy("t", positive=True)
        if table.is_discrete:
            raise NoSteps("a chain in steps has them only in the long run, and for a first passage")
        p = self._of_state(self.letter, lambda source, i, time: source.mass(i, time), t)
        slopes = self._of_state(
            f"{self.letter}'", lambda source, i, time: source.mass(i, x).diff(x).subs(x, time), t
        )
        forward = (line(slopes[j], self._inflow(p, j) - table.leaving(j) * p[j]) for j in self.states)
        board.say(
            "Each mass changes by its flow in, less its flow out (Kolmogorov, 1931).",
            *forward,
            is_modelled=True,
        )
        hats = self._of_state(
            f"{self.letter}hat",
            lambda source, i, point: laplace(source.chain().state(x).pmf(i), x, s).subs(s, point),
            s,
        )
        equations = (
            line((s + table.leaving(j)) * hats[j], table.start.get(j, 0) + self._inflow(hats, j))
            for j in self.states
        )
        board.say("Take Laplace transforms in time, which brings in the start.", *equations)
        return p, hats

    def expectation(self, term: sp.Expr, rewards: Sequence[sp.Expr], time: sp.Expr) -> None:
        """Tell the mean of a function that has these values in the states."""
        board = self.board

        def weighted(masses: list[sp.Expr]) -> sp.Expr:
            return sp.Add(*(reward * mass for reward, mass in zip(rewards, masses, strict=True)))

        if time == sp.oo:
            return board.say("Sum over the states.", board.found(term, weighted(self.stationary)))
        p, hats = self._in_time(time)
        board.say(
            "Solve the linear system.",
            *(board.found(hat) for hat, reward in zip(hats, rewards, strict=True) if reward != 0),
        )
        return board.say(
            "Invert by the residues: each pole gives an exponential in time.", board.found(term, weighted(p))
        )

    def law(self, letters: str, noun: Sentence | str, values: Sequence[sp.Expr], time: sp.Expr) -> Told:
        """Of a count that has these values in the states."""
        told = _OfStates(self.board, letters, noun, partial(_Rewarded, values, time), True)
        told.chain, told.values, told.time = self, values, time
        return told

    def passage(self, targets: Sequence[int]) -> Told:
        told = _Passage(
            self.board,
            "T X Y",
            "the time of first passage",
            lambda source: source.chain().first_passage(list(targets)),
            self.table.is_discrete,
        )
        told.chain, told.targets = self, list(targets)
        return told

    def from_each(
        self, letter: str, targets: list[int], method: str, *fixed: sp.Expr, at: tuple = ()
    ) -> list[sp.Expr]:
        return self._of_state(
            letter,
            lambda source, i, *x: measure_of(source.chain(i).first_passage(targets), method, *fixed, *x),
            *at,
        )


class _Rewarded(NamedTuple):
    values: Sequence[sp.Expr]
    time: sp.Expr
    source: _Solved

    def __getattr__(self, method: str) -> Any:
        masses = [self.source.mass(i, self.time) for i in range(len(self.values))]
        return getattr(finite_law(self.values, masses), method)


def finite_law(values: Sequence[sp.Expr], masses: Sequence[sp.Expr]) -> Law:
    parts = mixture((mass, Constant(sp.S(value))) for value, mass in zip(values, masses, strict=True))
    return Law(parts, Call(None, "Law"))


class _OfStates(Told):
    takes_numbers = True
    chain: FiniteChain
    values: Sequence[sp.Expr]
    time: sp.Expr

    def _tell(self, term: sp.Expr, reward: Callable[[sp.Expr], Any]) -> None:
        self.chain.expectation(term, [sp.S(reward(sp.S(value))) for value in self.values], self.time)

    def tell_transform(self) -> None:
        self._tell(self.transform_term, lambda value: self.variable**value)

    def tell_moments(self, orders: list[int]) -> None:
        for order in orders:
            self._tell(self.term("moment", order), partial(pow, exp=order))

    def tell_curve(self, method: str, x: sp.Symbol) -> None:
        if not x.is_Integer or method == "pdf":
            raise NoSteps("its masses have steps one at a time, so give a number")
        relation = {"pmf": sp.Eq, "sf": sp.Gt, "cdf": sp.Le}[method]
        self._tell(self.term(method, x), lambda value: int(bool(relation(value, x))))


class _Passage(Told):
    chain: FiniteChain
    targets: list[int]

    @cached_property
    def _before(self) -> list[int]:
        """The states that it can be in before it ends."""
        table, found = self.chain.table, [i for i in self.chain.table.start if i not in self.targets]
        for i in found:
            found += [j for source, j in table.rates if source == i and j not in (*found, *self.targets)]
        return sorted(found)

    def _onward(self, terms: list[sp.Expr], i: int, at_target: int) -> sp.Expr:
        moves = ((j, rate) for (source, j), rate in self.chain.table.rates.items() if source == i)
        return sp.Add(*(rate * (at_target if j in self.targets else terms[j]) for j, rate in moves))

    def _solve(self, term: sp.Expr, terms: list[sp.Expr], at_target: int) -> None:
        board, start = self.board, self.chain.table.start
        board.say("Solve the linear system.", *(board.found(terms[i]) for i in self._before))
        rule = sp.Add(*(mass * (at_target if i in self.targets else terms[i]) for i, mass in start.items()))
        board.say(
            "Average over the start." if len(start) > 1 else "Take that of the start.",
            board.found(term, rule),
        )

    def tell_transform(self) -> None:
        table, x = self.chain.table, self.variable
        letter = self.board.glossary.letter("phi psi")
        phi = self.chain.from_each(letter, self.targets, "pgf" if self.is_count else "lst", at=(x,))
        pace = 1 / x - 1 if self.is_count else x
        equations = (line((pace + table.leaving(i)) * phi[i], self._onward(phi, i, 1)) for i in self._before)
        reason = said(
            (
                f"Let ${letter}$ be the transform of {{}} from each state. Condition on the first move, "
                "after which the chain begins afresh."
            ),
            self.called,
        )
        self.board.say(reason, *equations, is_modelled=True)
        self._solve(self.transform_term, phi, 1)

    def mean_by(self) -> None:
        letter = self.board.glossary.letter("m tau")
        means = self.chain.from_each(letter, self.targets, "moment", sp.S.One)
        equations = (
            line(self.chain.table.leaving(i) * means[i], 1 + self._onward(means, i, 0)) for i in self._before
        )
        reason = said(
            (
                f"Let ${letter}$ be the mean of {{}} from each state. The chain stays for one over its "
                "rate of leaving, and then begins afresh."
            ),
            self.called,
        )
        self.board.say(reason, *equations, is_modelled=True)
        self._solve(self.term("moment", 1), means, 0)
