"""A Markov chain that is stated by its events."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, ParameterError, brief
from symqueue.laws.bare.rewards import Reward
from symqueue.laws.law import Law
from symqueue.queues.events.balance import balance_equations
from symqueue.queues.events.event import TIME, Statement, given_condition, values_by_variable
from symqueue.queues.events.formulas import StateFormulas
from symqueue.queues.events.laws import count_law, passage_law, stay_law
from symqueue.queues.events.layout import diagram_of
from symqueue.queues.events.shape import Shape
from symqueue.queues.events.survey import EXPLODES
from symqueue.queues.events.varying import CountInTime, check_rates
from symqueue.queues.queue import QueueModel
from symqueue.symbolic.algebra.signs import all_of, at_least, when
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Call, Pairs, constructor_call
from symqueue.symbolic.inputs.origins import note_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement, merged
from symqueue.symbolic.markov.event_notation import event_rows
from symqueue.symbolic.markov.rules import Rules, Transition
from symqueue.symbolic.models.borders import right_on_borders
from symqueue.symbolic.models.model import IS_REBUILT, Model, rests_on_shape, symbols_in
from symqueue.symbolic.models.summary import Measures
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.printing.diagram import Diagram
from symqueue.symbolic.printing.equations import BalanceEquations
from symqueue.symbolic.printing.tabular import long_tabular
from symqueue.symbolic.textbook.results import as_result

ONE, ZERO = sp.S.One, sp.S.Zero
_NEAR = 12  # a condition on a level beyond this is asked of a law, which need not list the levels below


class EventChain(QueueModel):
    """A continuous-time Markov chain, stated by the `ranges` of its variables and by its `events`.

    Each variable runs from 0 to its bound, which is a number, a symbol or `oo`; or over a list of names.
    `events` maps names to `Event`s. A variable that `initial` leaves out starts at its first value, and only
    the states that can be reached count. With `stable`, formulas assume the chain's `conditions`.

    >>> import symqueue as sq, sympy
    >>> lam, mu, a, b = sq.symbols("lambda mu a b")
    >>> n, up = sq.symbols("n up", integer=True)
    >>> chain = sq.EventChain({n: sympy.oo, up: 1}, {
    ...     "arrival": sq.Event(lam, {n: n + 1}),
    ...     "service": sq.Event(mu, {n: n - 1}, when={up: 1}),
    ...     "failure": sq.Event(b, {up: 0}, when={up: 1}),
    ...     "repair": sq.Event(a, {up: 1}, when={up: 0}),
    ... }, initial={up: 1}, stable=True)
    >>> chain.conditions
    lambda*(a + b)/(a*mu) < 1
    >>> chain.subs({lam: 1, mu: 4, a: 1, b: 1}).mean(n)
    2
    """

    def __init__(self, ranges: Any, events: Any, initial: Any = None, stable: bool = False) -> None:
        if not isinstance(stable, bool):
            raise ParameterError(f"stable must be True or False, got {brief(stable)}")
        check = Checks()
        self._statement = statement = Statement(ranges, events, initial, check)
        self._rules, self.stable, self._shapes = statement.rules, stable, dict[Rules, Shape]()
        if self._is_varying:
            check_rates(self._rules)
        else:
            self._survey(check)
        options: dict[str, Any] = {"initial": statement.initial} if statement.initial else {}
        call = constructor_call(
            self, statement.ranges, statement.events, **options, **({"stable": True} if stable else {})
        )
        # Stability is left to each stationary measure, since a chain that grows for ever has laws in time.
        Model.__init__(self, call._replace(bound=statement.symbols), check.open)

    def _survey(self, check: Checks) -> None:
        whole = Shape(self._rules, sp.true, self.stable)
        for requirement in whole.requirements():
            check.include(replace(requirement, condition=_without_positive_factors(requirement.condition)))
        for name in () if IS_REBUILT.get() else whole.survey.idle_events():
            warnings.warn(f"the event {name!r} can never happen", stacklevel=5)
        whole.given = all_of(requirement.condition for requirement in check.open)
        self._shapes[self._rules] = whole

    @property
    def _is_varying(self) -> bool:
        return any(event.rate.has(TIME) for event in self._rules.events)

    def _require_constant_rates(self) -> None:
        if self._is_varying:
            raise ParameterError(
                "a chain whose rates vary in time has only law, mean, probability and frequency, "
                "at a finite time t"
            )

    def _in_time(self, weight: sp.Expr, count: sp.Expr, t: Any) -> tuple[CountInTime, sp.Expr, Checks]:
        time = (check := Checks()).nonnegative(t, "t", infinite=True)
        if time == sp.oo:
            self._require_constant_rates()
        return CountInTime(self._rules, weight.xreplace({TIME: time}), count, time), time, check

    def _mean_in_time(self, function: sp.Expr, t: Any) -> sp.Expr:
        law, _, check = self._in_time(function, ZERO, t)
        return self._formula(law.mean_of(Reward("moment", ZERO)), check)

    def _shape(self, *parts: sp.Basic, rules: Rules | None = None) -> Shape:
        """That of the variables on which these parts depend."""
        self._require_constant_rates()
        needed = (rules or self._rules).about(*parts)
        if needed not in self._shapes:
            self._shapes[needed] = Shape(needed, self._whole.given, self.stable)
        return self._shapes[needed]

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The symbols of its state, in the order of its ranges."""
        return self._statement.symbols

    @property
    def _whole(self) -> Shape:
        return self._shapes[self._rules]

    def _stability(self) -> Requirement:
        needs = () if self._is_varying else self._whole.stability
        return Requirement(all_of(each.condition for each in needs), "", is_stability=True)

    @property
    def conditions(self) -> sp.Basic:
        """The SymPy condition on the symbols under which the chain is stable, and no rate is negative.

        It is refused where a symbolic count leaves the shape of the chain open.
        """
        if self._is_varying:
            return super().conditions
        whole, counts = self._whole, sorted(str(x) for x in symbols_in(self) if x.is_integer)
        if counts and len(self._rules.endless) == 1 and whole.survey.loads is None and not whole.stability:
            raise AccuracyError(f"cannot derive when this chain is stable; give {', '.join(counts)} a value")
        return super().conditions

    def _asked(self, t: Any, *parts: sp.Basic) -> tuple[Shape, sp.Expr, Checks]:
        check, shape = Checks(), self._shape(*parts)
        time = check.nonnegative(t, "t", infinite=True)
        for requirement in (*shape.stability, *self._whole.stability):
            if time == sp.oo or requirement.message == EXPLODES:
                check.include(requirement)
        return shape, time, check

    def _call_to(self, name: str, *arguments: Any) -> Call:
        return super()._call_to(name, *arguments)._replace(bound=self._statement.symbols)

    def _expression(self, expr: Any) -> tuple[sp.Expr, sp.Expr]:
        """As it was given, and in the variables of the rules."""
        if isinstance(expr, dict | bool) or (
            isinstance(expr, sp.logic.boolalg.Boolean) and not isinstance(expr, sp.Expr)
        ):
            raise ParameterError(
                f"expr must be an expression, got {brief(expr)}; ask `probability` of a condition"
            )
        is_name = isinstance(expr, str) and expr.isidentifier()
        given = (
            self.variables[self._statement.place(expr, "expr")] if is_name else parameters.real(expr, "expr")
        )
        return given, self._statement.formula(given, "expr")

    def _event(self, name: Any) -> Transition:
        for event in self._rules.events:
            if event.name == name:
                return event
        known = ", ".join(repr(event.name) for event in self._rules.events)
        raise ParameterError(f"there is no event {brief(name)}; the events are {known}")

    def _measure(
        self, value: sp.Expr, shape: Shape, time: sp.Expr, check: Checks, name: str, given: Any
    ) -> sp.Expr:
        """In textbook form and guarded, with a case of its own wherever a rate of 0 changes the answer."""
        positive = (shape.stationary_region if time == sp.oo else shape.region)[1]
        result = guarded(as_result(value, *positive), merged(g for g in self._guards(check) if g.is_guard))

        def on_border(model: Model, point: dict) -> sp.Expr:
            return getattr(model, name)(
                given.subs(point) if isinstance(given, sp.Basic | Pairs) else given, time.subs(point)
            )

        result = right_on_borders(result, self, on_border) if result.free_symbols else result
        note_call(result, self._call_to(name, given, time))
        return result

    def law(self, expr: Any, t: Any = sp.oo) -> Law:
        """The law at time t of an expression of the state that is whole and not negative, such as n + m.

        >>> import symqueue as sq, sympy
        >>> n, z = sq.symbols("n", integer=True), sq.symbols("z")
        >>> pairs = {"arrival": sq.Event(1, {n: n + 2}), "service": sq.Event(6, {n: n - 1})}
        >>> sq.EventChain({n: sympy.oo}, pairs).law(n).pgf(z)
        4/(-z**2 - z + 6)
        """
        given, count = self._expression(expr)
        if self._is_varying:
            law, time, check = self._in_time(ONE, count, t)
            return self._law(law, check, "law", given, time)
        shape, time, check = self._asked(t, count)
        return self._law(count_law(shape, ONE, count, time), check, "law", given, time)

    def mean(self, expr: Any, t: Any = sp.oo) -> sp.Expr:
        """The mean at time t of any expression of the state, such as a cost.

        >>> import symqueue as sq, sympy
        >>> n, (lam, t) = sq.symbols("n", integer=True), sq.symbols("lambda t")
        >>> sq.EventChain({n: sympy.oo}, {"birth": sq.Event(lam * n, {n: n + 1})}, {n: 1}).mean(n, t)
        exp(lambda*t)
        """
        given, function = self._expression(expr)
        if self._is_varying:
            return self._mean_in_time(function, t)
        shape, time, check = self._asked(t, function)
        return self._measure(mean_in(shape, function, time, check), shape, time, check, "mean", given)

    def probability(self, condition: Any, t: Any = sp.oo) -> sp.Expr:
        """That a condition holds at time t. It is a SymPy condition, or a dict of values that must all hold.

        >>> import symqueue as sq, sympy
        >>> n, k = sq.symbols("n k", integer=True)
        >>> events = {"arrival": sq.Event(1, {n: n + 1}), "service": sq.Event(3, {n: n - 1})}
        >>> sq.EventChain({n: sympy.oo}, events).probability(n > 2)
        1/27
        """
        given = given_condition(condition, "condition")
        test = self._statement.condition(given, "condition")
        if self._is_varying:
            return self._mean_in_time(sp.Piecewise((1, test), (0, True)), t)
        shape, time, check = self._asked(t, test)
        return self._measure(probability_in(shape, test, time), shape, time, check, "probability", given)

    def frequency(self, event: Any, t: Any = sp.oo) -> sp.Expr:
        """The mean number of times that the event of this name happens in a unit of time, at time t.

        >>> import symqueue as sq
        >>> n = sq.symbols("n", integer=True)
        >>> events = {"arrival": sq.Event(1, {n: n + 1}), "service": sq.Event(2, {n: n - 1})}
        >>> sq.EventChain({n: 2}, events).frequency("arrival")
        6/7
        """
        flow = self._rules.flow(self._event(event))
        if self._is_varying:
            return self._mean_in_time(flow, t)
        shape, time, check = self._asked(t, flow)
        return self._measure(mean_in(shape, flow, time, check), shape, time, check, "frequency", event)

    def seen_by(self, event: Any, expr: Any) -> Law:
        """The stationary law of a count just before the event of this name: a state weighs as its rate.

        >>> import symqueue as sq
        >>> n = sq.symbols("n", integer=True)
        >>> events = {"failure": sq.Event(3 - n, {n: n + 1}), "repair": sq.Event(2, {n: n - 1})}
        >>> sq.EventChain({n: 3}, events).seen_by("failure", n).pmf(0)
        2/5
        """
        flow, (given, count) = self._rules.flow(self._event(event)), self._expression(expr)
        shape, time, check = self._asked(sp.oo, flow, count)
        total = mean_in(shape, flow, time, check)
        if total == 0:
            raise ParameterError(f"the event {event!r} does not happen in the long run")
        weight, total = (flow, total) if flow.has(*self._rules.variables) else (ONE, ONE)
        try:
            law = count_law(shape, weight, count, time, total)
        except ParameterError:  # it need be a count only where the event can happen
            where = self._rules.guard(self._event(event))
            law = count_law(shape, weight, sp.Piecewise((count, where), (0, True)), time, total)
        return self._law(law, check, "seen_by", event, given)

    def first_passage(self, condition: Any, start: Any = None) -> Law:
        """The time until a condition first holds. It is defective if that may never happen.

        `start` is a dict of values; a variable that it leaves out starts as in `initial`.

        >>> import symqueue as sq, sympy
        >>> n = sq.symbols("n", integer=True)
        >>> pairs = {"arrival": sq.Event(1, {n: n + 2}), "service": sq.Event(6, {n: n - 1})}
        >>> sq.EventChain({n: sympy.oo}, pairs).first_passage({n: 0}, start={n: 2}).mean()
        1/2
        """
        given, first, check = (
            given_condition(condition, "condition"),
            values_by_variable(start or {}, "start"),
            Checks(),
        )
        target, rules = (
            self._statement.condition(given, "condition"),
            self._statement.started(self._rules, first, "start", check),
        )
        law = passage_law(self._shape(target, rules=rules), target, check)
        return self._law(law, check, "first_passage", given, *([first] if first else []))

    def sojourn_time(self, count: Any) -> Law:
        """The stationary stay of a customer, if each rise of `count` is arrivals and each fall is departures.

        They leave in their order of arrival, and those who come together have a random order.

        >>> import symqueue as sq, sympy
        >>> n, t = sq.symbols("n", integer=True), sq.symbols("t")
        >>> events = {"arrival": sq.Event(1, {n: n + 1}), "service": sq.Event(3, {n: n - 1})}
        >>> sq.EventChain({n: sympy.oo}, events).sojourn_time(n).sf(t)
        exp(-2*t)
        """
        given, counted = self._expression(count)
        shape, _, check = self._asked(sp.oo, counted)
        return self._law(stay_law(shape, counted), check, "sojourn_time", given)

    def balance_equations(self) -> BalanceEquations:
        """The flow out of each kind of state equals the flow into it. Each is an equation with its states.

        >>> import symqueue as sq, sympy
        >>> n, (lam, mu) = sq.symbols("n", integer=True), sq.symbols("lambda mu")
        >>> events = {"arrival": sq.Event(lam, {n: n + 1}), "service": sq.Event(mu, {n: n - 1})}
        >>> for equation, states in sq.EventChain({n: sympy.oo}, events).balance_equations():
        ...     print(equation, states)
        Eq(lambda*p[0], mu*p[1]) True
        Eq((lambda + mu)*p[n], lambda*p[n - 1] + mu*p[n + 1]) n >= 1
        """
        self._require_constant_rates()
        return balance_equations(self._rules, self._statement.symbols)

    def diagram(self) -> Diagram:
        """The transition diagram of one or two variables, with dots where it goes on alike.

        Jupyter shows it, `.save(path)` writes an image or TikZ, and `report` and `latex` take it.
        """
        self._require_constant_rates()
        return diagram_of(self._rules, self._statement.symbols)

    def to_document(self) -> str:
        """For a `report`: a table of the events."""
        return long_tabular(("event", "change", "rate", "when"), event_rows(self._rules))

    def _measures(self) -> Measures:
        measures: dict[str, Callable[[], sp.Expr]] = {}
        for x, (name, bound, _, labels) in zip(self._statement.symbols, self._rules.ranges, strict=True):
            for value in labels or ([0] if bound != 1 else []):
                measures[f"probability of {name} = {value}"] = partial(self.probability, {x: value})
            if not labels:
                measures[f"mean of {name}"] = partial(self.mean, x)
        return measures | {
            f"frequency of {event.name}": partial(self.frequency, event.name) for event in self._rules.events
        }


rests_on_shape.register(EventChain, lambda model: True)


def shape_of(chain: EventChain, *parts: sp.Basic) -> Shape:
    return chain._shape(*parts)


def read_in(chain: EventChain, method: str, given: Any) -> Any:
    """The function of the state whose mean that method gives, or for "start" the values of a state."""
    if method == "frequency":
        return chain._rules.flow(chain._event(given))
    if method == "mean":
        return chain._expression(given)[1]
    if method == "start":
        rules = chain._statement.started(chain._rules, given, "start", Checks())
        return rules.at([each.start for each in rules.ranges])
    test = chain._statement.condition(
        given if isinstance(given, Pairs) else given_condition(given, "condition"), "condition"
    )
    return sp.Piecewise((1, test), (0, True))


def _without_positive_factors(test: sp.Basic) -> sp.Basic:
    """(1 - p) mu >= 0 is p <= 1."""
    if not isinstance(test, sp.Ge) or test.rhs != 0:
        return test
    factors = [factor for factor in sp.Mul.make_args(sp.factor_terms(test.lhs)) if not factor.is_positive]
    margin = sp.Mul(*(factor for factor in factors if not (factor.is_Pow and factor.base.is_nonnegative)))
    constant, rest = margin.as_coeff_Add()
    return sp.Ge(rest, -constant) if constant < 0 else sp.Ge(margin, 0)


def mean_in(shape: Shape, function: sp.Expr, time: sp.Expr, check: Checks) -> sp.Expr:
    """A factor z**count is asked of a generating function, and a power of a variable of its law."""
    variables = shape.rules.variables
    constant, function = function.as_independent(*variables, as_Add=False)
    if not function.has(*variables):
        return constant * function
    base, power = function.as_base_exp()
    if base in variables and power.is_Integer and power > 0:
        law = count_law(shape, ONE, base, time)
        return constant * when(law.has_moment(int(power)), lambda: law.moment(int(power)), lambda: sp.oo)
    for factor in sp.Mul.make_args(function) if not shape.survey.is_finite else ():
        base, power = factor.as_base_exp()
        scale, count = power.as_independent(*variables, as_Add=False)
        is_small = at_least(ONE, abs(base**scale)) if not base.has(*variables) else sp.false
        if _is_count(count, variables) and is_small != sp.false:
            check.require(is_small, "the base of a power must be at most 1, got {}", base**scale)
            return constant * StateFormulas(shape, function / factor, count).mean("power", base**scale, time)
    return constant * StateFormulas(shape, function, ZERO).mean("moment", ZERO, time)


def _is_count(expr: sp.Expr, variables: tuple) -> bool:
    return bool(
        expr.free_symbols and expr.free_symbols <= set(variables) and expr.is_integer and expr.is_nonnegative
    )


def probability_in(shape: Shape, test: sp.Basic, time: sp.Expr) -> sp.Expr:
    """A part that compares a count with a symbol or a large number is asked of the law of that count."""
    variables, parts = shape.rules.variables, sp.And.make_args(test)
    for part in (side for each in parts if isinstance(each, sp.Rel) for side in (each, each.reversed)):
        rest, count = (part.lhs - part.rhs).as_independent(*variables, as_Add=True)
        level, others = -rest, sp.And(*(each for each in parts if each not in (part, part.reversed)))
        is_far = level.free_symbols or level > _NEAR or (shape.ladder and others == sp.true)
        if _is_count(count, variables) and level.is_integer and level.is_nonnegative and is_far:
            law = count_law(shape, sp.Piecewise((1, others), (0, True)), count, time)
            if part.rel_op in ("==", ">", ">="):
                above = ZERO if part.rel_op == "==" else law.sf(level)
                return above if part.rel_op == ">" else above + law.pmf(level)
            return probability_in(shape, others, time) - probability_in(shape, others & ~part, time)
    return mean_in(shape, sp.Piecewise((1, test), (0, True)), time, Checks())
