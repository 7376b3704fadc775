"""The laws of a chain of events: of a count in its state, of a first passage, and of a customer's stay."""

from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError
from symqueue.laws.bare.distribution import Distribution, has_mgf_by_tail
from symqueue.laws.bare.finite import NOTHING, Constant
from symqueue.laws.bare.rewards import Reward
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.of_chains import ChainLevel, ChainPassage
from symqueue.numerics.core.precision import job
from symqueue.numerics.markov.reach import Irregular
from symqueue.queues.events.formulas import StateFormulas, TimeFormulas
from symqueue.queues.events.product_form import ProductForm
from symqueue.queues.events.shape import Shape
from symqueue.queues.events.survey import regions
from symqueue.symbolic.algebra.signs import all_of, at_least, below, sign_of, when
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.event_processes import counted
from symqueue.symbolic.markov.event_reading import in_phase
from symqueue.symbolic.markov.eventually import eventually, final_sign
from symqueue.symbolic.markov.rules import Rules, variable
from symqueue.symbolic.nodes.node import Node


@dataclass(frozen=True)
class StateCount(ChainLevel):
    formulas: StateFormulas

    def has_moment(self, n: int) -> sp.Basic:
        """Births at a linear rate can give a power tail. If all states recur, the closed equations tell."""
        survey = self.formulas.shape.survey
        if (
            self.time != sp.oo
            or self.top != sp.oo
            or survey.reach is None
            or survey.loads is None
            or not sp.S(n).is_Integer
        ):
            return sp.true
        reach, own = survey.reach, variable(survey.rules.endless[0])
        is_plain = self.formulas.weight == 1 and (self.formulas.value - own).free_symbols.isdisjoint({own})
        recurs = len(reach.closed_classes) == 1 and set(reach.low) <= set(reach.closed_classes[0])
        is_bounded = all(move.is_constant for move in reach.all_moves if move.step > 0)
        found = self.formulas.settled_moment(sp.S(n)) if is_plain and recurs and not is_bounded else None
        return sp.true if found is None else all_of(below(sp.S.Zero, margin) for margin in found[1])

    def mean_of(self, reward: Reward) -> sp.Expr:
        mean = sp.piecewise_fold(self.formulas.mean(*reward, self.time))
        cases = mean.args if isinstance(mean, sp.Piecewise) else [(mean, True)]
        return sp.Piecewise(*((value / self.weight, test) for value, test in cases))

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        shape = self.formulas.shape
        return (shape.stationary_region if self.time == sp.oo else shape.region)[1]

    def has_mgf(self, r: sp.Expr) -> sp.Basic:
        return sp.true if self.top != sp.oo else has_mgf_by_tail(self, r)


def largest_value(shape: Shape, count: sp.Expr) -> sp.Expr:
    """A bound on a count, which is checked to be one in each state that is known."""
    rules, survey = shape.rules, shape.survey
    if survey.chain is None or survey.reach is None or not count.free_symbols <= set(rules.variables):
        return rules.ranges[rules.variables.index(count)].bound if count in rules.variables else sp.oo
    number, chain = counted(rules, survey.chain, count), survey.chain
    with job():
        values = [number(*chain.state(values)) for values in survey.states()]
        for phase in survey.reach.moves:
            try:
                level, far = eventually(in_phase(rules, phase, count), n := variable(rules.endless[0]))
            except Irregular:
                return sp.oo
            if far.free_symbols or level > survey.reach.level + 1000:
                if far.is_polynomial(n) and sign_of(sp.Poly(far, n).LC()) == -1:
                    number(max(level, final_sign(far, n)[1]), phase)  # which is refused
                return sp.oo
            values += [number(n, phase) for n in range(survey.reach.level, level + 1)]
    return sp.Integer(max(values))


def count_law(
    shape: Shape, weight: sp.Expr, count: sp.Expr, time: sp.Expr, total: sp.Expr = sp.S.One
) -> Distribution:
    """Of a count in the state, where the states have this weight, whose mean is `total`."""
    is_level = shape.ladder is not None and weight == 1 and count == variable(shape.rules.live[0])
    # At a finite time, the engine is quicker for births and deaths, and a formula is for symbols.
    if shape.ladder and is_level and not (shape.repeats and (time == sp.oo or shape.has_symbols)):
        with suppress(AccuracyError):
            return shape.ladder.state(time)
    return StateCount(StateFormulas(shape, weight, count), time, largest_value(shape, count), total)


def _typical_time(rules: Rules) -> sp.Expr:
    point = rules.at([each.start + 1 for each in rules.ranges])
    rates = [abs(event.rate.xreplace(point)) for event in rules.events]
    return 1 / (
        sp.Add(*(rate for rate in rates if rate.is_finite is not False and rate is not sp.nan)) or sp.S.One
    )


def _level_reached(shape: Shape, target: sp.Basic) -> sp.Expr | None:
    """The one level at which births and deaths first meet a condition that does not hold at their start."""
    n = variable(shape.rules.live[0])
    if not isinstance(target, sp.Rel) or isinstance(target, sp.Ne):
        return None
    test = target if sign_of((target.lhs - target.rhs).diff(n)) == 1 else target.reversed
    level = test.rhs - test.lhs + n
    if level.has(n) or not (level.is_integer or isinstance(test, sp.Eq)):
        return None
    level += {">": 1, "<": -1}.get(test.rel_op, 0)
    start = shape.rules.ranges[shape.rules.live[0]].start
    side = {">": 1, "<": -1}.get(test.rel_op[0])
    is_ahead = side is None or at_least(side * level, side * start) == sp.true
    is_inside = sp.false not in (at_least(level, sp.S.Zero), at_least(shape.ladder.capacity, level))  # type: ignore[union-attr]
    return level if is_ahead and is_inside else None


class _Time(ChainPassage):
    formulas: TimeFormulas

    def positive_factors(self) -> tuple[sp.Expr, ...]:
        shape = self.formulas.shape
        is_stable = self.has_moments == sp.true and shape.survey.loads is not None
        return (shape.stationary_region if is_stable else shape.region)[1]


def _by_single_falls(shape: Shape, target: sp.Basic) -> Distribution | None:
    """If one variable falls by 1, and moves alike at all levels, its falls take independent times."""
    rules = shape.rules
    if len(rules.live) != 1 or not rules.endless or target != sp.Eq(variable(k := rules.live[0]), 0):
        return None
    if not (start := rules.ranges[k].start).free_symbols:
        return None
    ranges = tuple(each._replace(start=sp.S(int(j == k))) for j, each in enumerate(rules.ranges))
    first = Shape(rules._replace(ranges=ranges), shape.given, shape.is_assumed)
    far = (
        [
            eventually(sp.Tuple(rules.flow(event), event.after[k] - variable(k)), variable(k))
            for event in rules.events
        ]
        if first.repeats
        else []
    )
    if not far or not all(level <= 1 and step.is_Integer and step >= -1 for level, (_, step) in far):
        return None
    return compound(Constant(start), passage_law(first, target, Checks()))


def passage_law(shape: Shape, target: sp.Basic, check: Checks) -> Distribution:
    rules = shape.rules
    at_start = target.xreplace(rules.at([each.start for each in rules.ranges]))
    if at_start == sp.true:
        return NOTHING
    if (steps := _by_single_falls(shape, target)) is not None:
        return steps
    has_formula = shape.repeats and shape.has_symbols and not target.free_symbols - set(rules.variables)
    if shape.ladder is not None and not has_formula and (level := _level_reached(shape, target)) is not None:
        with suppress(AccuracyError, ParameterError):
            return shape.ladder.passage(level, check)
    check.require(~at_start, "the condition must not hold at the start; put in numbers")
    stopped = Shape(rules, shape.given, shape.is_assumed, target)
    formulas, survey = TimeFormulas(stopped, "passage", target), stopped.survey

    if survey.reach is None or survey.loads is None:  # only the value can tell, and it refuses if it cannot
        return _Time(formulas, _typical_time(rules), sp.S.Zero, formulas.mass_by_engine(), sp.true)
    stable = all_of(requirement.condition for requirement in stopped.stability)
    stable = sp.true if shape.is_assumed and stable != sp.false else stable
    even = all_of(
        sp.false if rho == sp.oo else (at_least(sp.S.One, rho) if is_constant else below(rho, sp.S.One))
        for rho, is_constant, _ in survey.loads
    )
    if survey.reach.may_always_end:
        mass = when(sp.true if stable == sp.true else even, lambda: 1, formulas.mass_by_engine)
        return _Time(formulas, _typical_time(rules), sp.S.Zero, mass, stable)
    held = rules._replace(events=tuple(event._replace(when=event.when & ~target) for event in rules.events))
    caught = StateFormulas(
        Shape(held, shape.given, shape.is_assumed), sp.Piecewise((1, target), (0, True)), sp.S.Zero
    )
    mass = when(stable, lambda: caught.mean("moment", sp.S.Zero, sp.oo), formulas.mass_by_engine)
    return _Time(formulas, _typical_time(rules), sp.S.Zero, mass, sp.false)


class _Stay(_Time):
    def moment(self, n: int) -> sp.Expr:
        """By Little's law, the mean is that of the count over the rate of its rises, if those never cease."""
        if n > 1 or _classes_with_arrivals(self.formulas.shape, self.formulas.detail[0]) != {True}:
            return super().moment(n)
        shape, (count,) = self.formulas.shape, self.formulas.detail
        coming = StateFormulas(shape, rate_of_rises(shape.rules, count), sp.S.Zero).mean(
            "moment", sp.S.Zero, sp.oo
        )
        inside, outside = (
            (coming, 1) if coming.is_rational_function() and not coming.has(Node) else (1, coming)
        )
        return StateFormulas(shape, count / inside, sp.S.Zero).mean("moment", sp.S.Zero, sp.oo) / outside


def _shift_out(count: sp.Expr) -> sp.Expr:
    """Max(n + 1, m + 1) as Max(n, m) + 1."""
    for part in count.atoms(sp.Max, sp.Min):
        shift = min(arg.as_coeff_Add()[0] for arg in part.args)
        count = count.xreplace({part: part.func(*(arg - shift for arg in part.args)) + shift})
    return count


def rate_of_rises(rules: Rules, count: sp.Expr) -> sp.Expr:
    steps = (
        sp.Max(_shift_out(count.xreplace(rules.at(event.after))) - _shift_out(count), 0)
        for event in rules.events
    )
    return sp.Add(*(rules.flow(event) * step for event, step in zip(rules.events, steps, strict=True)))


def _classes_with_arrivals(shape: Shape, count: sp.Expr) -> set[bool | None]:
    """For each closed class, whether the count rises in it, or None if that is not known."""
    rises, survey = rate_of_rises(shape.rules, count), shape.survey
    cases = [] if survey.reach else list(regions(shape.rules, sp.Tuple(rises)))
    if rises == 0 or rises.is_positive or (cases and all(case[0].is_positive for case in cases)):
        return {rises != 0}
    if (
        not (survey.chain and survey.reach and count.free_symbols <= set(shape.rules.variables))
        or survey.loads is None
    ):
        return {(shape.ladder is not None and isinstance(shape.ladder.state(sp.oo), ProductForm)) or None}
    chain, reach, number = survey.chain, survey.reach, counted(shape.rules, survey.chain, count)

    def has_rise(states: list) -> bool | None:
        with job():
            moves = ((state, target) for state in states for target, _ in chain.moves(*state))
            found = any(target is not None and number(*target) > number(*state) for state, target in moves)
        return found or (None if any(level >= reach.level for level, _ in states) else False)

    return set(map(has_rise, reach.closed_classes))


def stay_law(shape: Shape, count: sp.Expr) -> Distribution:
    """In a stationary chain every customer leaves, since as many leave as come."""
    largest_value(shape, count)
    if _classes_with_arrivals(shape, count) == {False}:
        raise ParameterError("count does not rise in the long run, so no customer comes")
    return _Stay(TimeFormulas(shape, "stay", count), _typical_time(shape.rules))
