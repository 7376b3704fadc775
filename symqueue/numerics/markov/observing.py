"""The mean of any function of the state of a chain of events."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from flint import arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, ball, is_exact_zero, largest, power_of_two, real, sign, widen
from symqueue.numerics.core.precision import LIMITS, checkpoint, estimated
from symqueue.numerics.markov.chain import Move, State, TooManyStates
from symqueue.numerics.markov.events import InBlocks
from symqueue.numerics.markov.masses import EVERYTHING, Masses, Reward, Tail
from symqueue.numerics.markov.matrices import matrix
from symqueue.numerics.markov.process import Observer, Process

_COUNTED = 0, 0  # it sees every state, so that no mass that is lost goes unseen


class FarForm(NamedTuple):
    """From `level` on, the weight is a polynomial of this `degree`, and the value has this `slope`."""

    level: int
    degree: int
    slope: int


@dataclass(frozen=True)
class Weighted(Observer):
    """The mean of `weight` times the reward of `value`, which are functions of the state.

    `largest` bounds both for the mass that passes a level only a little, or gives None if it knows no bound.
    `folded` is the same process in blocks, for which `far_form` describes each phase. `check` raises an
    error if there is no limit.
    """

    weight: Callable[[int, Hashable], Value]
    value: Callable[[int, Hashable], int]
    largest: Callable[[int, int], tuple[Value, Value] | None]
    check: Callable[[], None]
    folded: Process | None = None
    far_form: Callable[[Hashable], FarForm] | None = None

    def view(self, level: int, phase: Hashable) -> Iterator[Move]:
        """The value with the sign of the weight, since uniformization keeps masses that are not negative."""
        yield _COUNTED, 1
        if not is_exact_zero(weight := self.weight(level, phase)):
            side = -1 if isinstance(weight, int | fmpq | arb) and sign(weight) == -1 else 1
            yield (self.value(level, phase), side), side * weight

    def mean(self, masses: Masses, reward: Reward) -> Value:
        seen = [(state, mass) for state, mass in masses.listed.items() if state and state != _COUNTED]
        terms = [(mass, side * reward(value)) for (value, side), mass in seen]  # type: ignore[operator]
        total = sum(mass * factor for mass, factor in terms if not is_exact_zero(factor))
        if is_exact_zero(masses.missing):
            return total
        sizes = [ball(factor).abs_upper() for _, factor in terms]
        if masses.farthest is not None:
            order = reward.value if reward.kind == "moment" else 0
            bounds = self.largest(masses.farthest, order)
            if bounds is None:
                estimated("the growth of a function beyond the cut of an endless chain")
                sizes = [masses.farthest**2 * largest([arb(1), *sizes])]
            else:
                weight, value = map(real, bounds)
                sizes.append(
                    weight
                    * (value**order if order else reward.bound(int(value.upper().ceil().unique_fmpz())))
                )
        return widen(ball(total), masses.missing * largest(sizes))

    def limit(self, process: Process, reward: Reward) -> Value:
        self.check()
        if self.folded is None:
            return super().limit(process, reward)
        masses = self.folded.limit()
        total = self._in_blocks(masses, reward)
        if not self.folded.chain.resets:  # type: ignore[attr-defined]
            return total
        counting = replace(self, weight=lambda *_: 1, value=lambda *_: 0, far_form=lambda _: FarForm(0, 0, 0))
        return total / counting._in_blocks(masses, EVERYTHING)

    def _term(self, reward: Reward, state: State | None) -> Value:
        weight = 0 if state is None else self.weight(*state)
        return 0 if state is None or is_exact_zero(weight) else weight * reward(self.value(*state))

    def _in_blocks(self, masses: Masses, reward: Reward) -> Value:
        assert self.folded and self.far_form and masses.tail
        blocks, tail = self.folded.chain, masses.tail
        assert isinstance(blocks, InBlocks)
        forms = {k: self.far_form(place[1]) for k, place in enumerate(blocks.reach.places)}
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
            elif reward.value >= value and (reward.value - value) % step == 0:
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

    seen = Masses(listed, None, masses.missing + left, masses.farthest).viewed(view)
    return replace(seen, farthest=2 * seen.highest if tail else masses.farthest)
