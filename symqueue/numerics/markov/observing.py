"""The mean of any function of the state of a chain of events."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, power_of_two, real, sign, widen
from symqueue.numerics.core.precision import LIMITS, checkpoint, estimated
from symqueue.numerics.markov.chain import Move, State, TooManyStates
from symqueue.numerics.markov.events import InBlocks
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward, Tail
from symqueue.numerics.markov.matrices import matrix
from symqueue.numerics.markov.process import Observer, Process
from symqueue.numerics.markov.reach import Reach

_FARTHEST_ZERO = 1000  # a cap on a value at which a mass is shown to be 0
_BITS_AN_ORDER = 10  # empirical: what each further order of a moment loses to the mass beyond a cut
_COUNTED = 0, 0  # it sees every state, so that no mass that is lost goes unseen


class FarForm(NamedTuple):
    """From `level` on, the weight is a polynomial of this `degree`, and the value has this `slope`."""

    level: int
    degree: int
    slope: int


@dataclass(frozen=True, eq=False)
class Weighted(Observer):
    """The mean of `weight` times the reward of `value`, which are functions of the state.

    `largest` bounds both for the mass that passes a level only a little, or gives None if it knows no bound.
    `check` raises an error if there is no limit, and says whether each stay far up surely ends. `forms`
    describes the phases that `reach` has there, if they are known. `folded` is the same process in blocks.
    """

    weight: Callable[[int, Hashable], Value]
    value: Callable[[int, Hashable], int]
    largest: Callable[[int, int], tuple[Value, Value] | None]
    check: Callable[[], bool]
    reach: Reach | None
    forms: dict[Hashable, FarForm] | None
    folded: Process | None

    def view(self, level: int, phase: Hashable) -> Iterator[Move]:
        """The value with the sign of the weight, since uniformization keeps masses that are not negative."""
        yield _COUNTED, 1
        if not is_exact_zero(weight := self.weight(level, phase)):
            side = -1 if isinstance(weight, int | fmpq | arb) and sign(weight) == -1 else 1
            yield (self.value(level, phase), side), side * weight

    def mean(self, masses: Masses, reward: Reward) -> Value:
        seen: list = [(state, mass) for state, mass in masses.listed.items() if state and state != _COUNTED]
        return self._total([(mass, side * reward(value)) for (value, side), mass in seen], masses, reward)

    def _total(self, terms: list[tuple[Value, Value]], masses: Masses, reward: Reward) -> Value:
        """Of some masses times their factors, with the error for what is missing."""
        total = sum(mass * factor for mass, factor in terms if not is_exact_zero(factor))
        if is_exact_zero(masses.missing) or (is_exact_zero(total) and self._vanishes(reward, False)):
            return total
        size = largest(ball(factor).abs_upper() for factor in {id(f): f for _, f in terms}.values())
        if masses.farthest is not None:
            order = reward.value if reward.kind == "moment" else 0
            if (bounds := self.largest(masses.farthest, order)) is None:
                estimated("the growth of a function beyond the cut of an endless chain")
                size = masses.farthest**2 * size.max(arb(1))
            else:
                weight, value = map(real, bounds)
                size = size.max(
                    weight * (value**order if order else reward.bound(math.ceil(float(value.upper()))))
                )
        return widen(ball(total), masses.missing * size)

    def limit(self, process: Process, reward: Reward) -> Value:
        if self._vanishes(reward, self.check()):
            return 0
        if self.folded is None:
            masses = process.limit(
                _BITS_AN_ORDER * max(reward.value - 1, 0) if reward.kind == "moment" else 0
            )
            terms = [(mass, self._term(reward, state)) for state, mass in masses.listed.items()]
            return self._total(terms, masses, reward)
        masses = self.folded.limit()
        total = self._in_blocks(masses, reward)
        if not self.folded.chain.resets:  # type: ignore[attr-defined]
            return total
        counting = replace(
            self,
            weight=lambda *_: 1,
            value=lambda *_: 0,
            forms=dict.fromkeys(self.forms or (), FarForm(0, 0, 0)),
        )
        return total / counting._in_blocks(masses, EVERYTHING)

    def _vanishes(self, reward: Reward, if_recurrent: bool) -> bool:
        """Whether every state, or every recurrent one, surely adds 0. No ball could show that."""
        reach = self.reach
        if reach is None or reach.is_finite:
            return False
        states: Iterable[State] = (
            [state for found in reach.closed_classes for state in found] if if_recurrent else [*reach.low]
        )
        if not if_recurrent or any(level >= reach.level for level, _ in states):
            rising = [form for form in (self.forms or {}).values() if form.slope]
            beyond = reward.value if reward.kind in ("equal", "above") and rising else 0
            if self.forms is None or beyond > _FARTHEST_ZERO:
                return False
            # A polynomial that is 0 in so many blocks is 0 in all.
            last = max(form.level + form.degree for form in self.forms.values()) + beyond + 2
            firsts = range(reach.level, reach.level + last * reach.blocks.length, reach.blocks.length)
            states = chain(
                states, ((first + offset, phase) for first in firsts for offset, phase in reach.places)
            )
        return all(is_exact_zero(self._term(reward, state)) for state in states)

    def _term(self, reward: Reward, state: State | None) -> Value:
        weight = 0 if state is None else self.weight(*state)
        return 0 if state is None or is_exact_zero(weight) else weight * reward(self.value(*state))

    def _in_blocks(self, masses: Masses, reward: Reward) -> Value:
        assert self.folded and self.forms and masses.tail
        blocks, tail = self.folded.chain, masses.tail
        assert isinstance(blocks, InBlocks)
        forms = {k: self.forms[place[1]] for k, place in enumerate(blocks.reach.places)}
        first = max(tail.level, *(blocks.state(form.level, None)[0] + 1 for form in forms.values()))
        if (first - tail.level) * len(forms) > LIMITS.get().states:
            raise TooManyStates(LIMITS.get().states)
        listed, row = list(masses.listed.items()), tail.row
        for level in range(tail.level, first):
            checkpoint()
            listed += zip(((level, phase) for phase in tail.phases), row.entries(), strict=True)
            row = row * tail.ratio
        terms = ((mass, self._term(reward, state and blocks.original(*state))) for state, mass in listed)
        total = sum(mass * term for mass, term in terms if not is_exact_zero(term))
        return total + self._over_tail(replace(tail, level=first, row=row), blocks, forms, reward)

    def _over_tail(self, tail: Tail, blocks: InBlocks, forms: dict[int, FarForm], reward: Reward) -> Value:
        """In each phase, the later terms are a polynomial times a power, or all 0 but one."""

        def state(k: int, level: int) -> State:
            found = blocks.original(level, tail.phases[k])
            assert found is not None
            return found

        total, series = 0, defaultdict[tuple[int, int], list[int]](list)  # by the first level and the power
        for k, form in forms.items():
            step, value = form.slope * blocks.length, self.value(*state(k, tail.level))
            if not step or reward.kind in ("moment", "power"):
                series[tail.level, step if reward.kind == "power" else 0].append(k)
            elif reward.kind == "above":
                series[tail.level + max((reward.value - value) // step + 1, 0), 0].append(k)
            elif reward.value >= value and not (reward.value - value) % step:
                level = tail.level + (reward.value - value) // step
                total += tail.at(level)[k] * self.weight(*state(k, level))
        order = reward.value if reward.kind == "moment" else 0
        for (first, power), members in series.items():

            def term(k: int, j: int, first: int = first, power: int = power) -> Value:
                at = state(k, first + j)
                return self.weight(*at) * reward(self.value(*at) - j * power)

            count = 1 + max(forms[k].degree + order * bool(forms[k].slope) for k in members)
            entries = [[(k, 0, term(k, j)) for k in members] for j in range(count)]
            if not all(is_exact_zero(entry[2]) for column in entries for entry in column):
                columns = list(map(partial(matrix, len(tail.phases), 1), entries))
                total += tail.series(first, columns, reward.value**power if power else 1)
        return total


def listed_start(
    masses: Masses, original: Callable[..., State | None], begins: Callable[..., Iterator]
) -> Masses:
    """Where customers begin, by their rates in `begins`, with a geometric tail cut where it is faint."""
    listed, tail, left = dict(masses.listed), masses.tail, arb(0)
    while tail is not None:
        checkpoint()
        listed |= zip(((tail.level, phase) for phase in tail.phases), tail.row.entries(), strict=True)
        tail = replace(tail, level=tail.level + 1, row=tail.row * tail.ratio)
        if len(listed) > LIMITS.get().states:
            raise TooManyStates(LIMITS.get().states)
        if not tail.level % 16 and not (left := ball(tail.mean(EVERYTHING)).abs_upper()) > power_of_two(
            48 - ctx.prec
        ):
            break

    def view(level: int, phase: Hashable) -> Iterator[Move]:
        state = original(level, phase)
        return iter(()) if state is None else begins(*state)

    faint = [state for state, mass in listed.items() if ball(mass).abs_upper() < power_of_two(40 - ctx.prec)]
    left += sum(ball(listed.pop(state)).abs_upper() for state in faint)
    seen = Masses(listed, None, (masses.missing + left).upper()).viewed(view)
    return replace(seen, farthest=2 * seen.highest)
