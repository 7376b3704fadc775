"""An event, and the reading of what a user states into the rules of a chain."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.algebra.signs import at_least
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import Pairs, constructor_call
from symqueue.symbolic.inputs.exact import exact, without_floats
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.rules import Rules, Transition, Variable, variable
from symqueue.symbolic.models.model import Model

_PYTHONS_OWN = (
    "{} is {}, as Python's own ==, !=, `and`, `or` and `not` give; "
    "write a dict such as {{n: 0}}, or Eq(n, 0) & (m > 0) with Eq, Ne, &, | and ~"
)


TIME = sp.Dummy("t", nonnegative=True, dummy_index=0)


def _pairs(given: Any, name: str, example: str) -> list[tuple[Any, Any]]:
    if not isinstance(given, Mapping | Pairs):
        raise ParameterError(f"{name} must be a dict such as {example}, got {brief(given)}")
    return list(given.items() if isinstance(given, Mapping) else given)


def values_by_variable(given: Any, name: str) -> Pairs:
    """Each key is a symbol or its name, and each value a formula or one of the names that it runs over."""
    pairs = _pairs(given, name, "{n: n + 1}" if name == "change" else "{n: 0}")
    for key, _ in pairs:
        if not isinstance(key, sp.Symbol | str):
            raise ParameterError(f"a key of {name} must be a variable, got {brief(key)}")
    return Pairs((key, _value(value, f"the value of {key} in {name}")) for key, value in pairs)


def _value(value: Any, name: str) -> sp.Expr | str:
    if isinstance(value, str):
        return value
    return exact(int(value) if isinstance(value, bool) else value, name)


def given_condition(given: Any, name: str) -> Any:
    """A SymPy condition, `Pairs`, or what Python made of one, which the chain then refuses."""
    if isinstance(given, Mapping | Pairs):
        return values_by_variable(given, name)
    if isinstance(given, sp.logic.boolalg.Boolean) and not isinstance(given, sp.Symbol):
        return without_floats(given)
    if isinstance(given, bool):
        return given
    raise ParameterError(
        f"{name} must be a condition such as n > 0, or a dict such as {{n: 0}}, got {brief(given)}"
    )


def _rate(rate: Any) -> sp.Expr:
    """A function could be meant as one of the state, so its argument must be called t."""
    if not parameters.is_function(rate):
        return parameters.real(rate, "rate")
    names = (
        [x.name for x in rate.variables] if isinstance(rate, sp.Lambda) else list(signature(rate).parameters)
    )
    if names[:1] not in (["t"], ["time"]):
        raise ParameterError(
            "rate must be an expression in the variables, such as n*mu, or a function of the time t, "
            f"got {brief(rate)}"
        )
    return parameters.unless_constant(parameters.function_of(TIME, rate, "rate"))


class Event(Model):
    """What may happen to an `EventChain`: at this `rate`, the variables in `change` take new values.

    The rate and the new values are expressions in the state before the event. `when` is a SymPy condition,
    or a dict of values that must all hold. An event that would leave the ranges does not happen. A rate that
    varies is a function of `t`, such as `lambda t: n * (2 + sin(t))`.

    >>> import symqueue as sq
    >>> n, up = sq.symbols("n up", integer=True)
    >>> sq.Event(sq.symbols("mu"), {n: n - 1}, when={up: 1})
    Event(mu, {n: n - 1}, when={up: 1})
    """

    def __init__(self, rate: Any, change: Any, when: Any = True) -> None:
        self.rate, self.change = _rate(rate), values_by_variable(change, "change")
        self.when = True if when is sp.true else given_condition(when, "when")
        options = {} if self.when is True else {"when": self.when}
        super().__init__(constructor_call(self, self.rate, self.change, **options))


class Statement:
    """The variables of a chain, which puts a user's formulas and conditions into the terms of its `rules`."""

    def __init__(self, ranges: Any, events: Any, initial: Any, check: Checks) -> None:
        given = _pairs(ranges, "ranges", "{n: oo, up: 1}")
        self.symbols = tuple(_variable(key) for key, _ in given)
        self._places = {x.name: k for k, x in enumerate(self.symbols)}
        if len(self._places) < len(given) or not given:
            raise ParameterError(
                f"ranges must have one or more variables, with distinct names, got {brief(ranges)}"
            )
        self.ranges = Pairs((x, self._range(x, bound, check)) for x, bound in given)
        self._variables = [
            Variable(x.name, sp.Integer(len(bound) - 1), sp.S.Zero, bound)
            if isinstance(bound, tuple)
            else Variable(x.name, bound, sp.S.Zero)
            for x, bound in self.ranges
        ]
        self.events = Pairs(_pairs(events, "events", "{'arrival': Event(lam, {n: n + 1})}"))
        if not self.events:
            raise ParameterError("events must hold at least one event")
        self.initial = values_by_variable({} if initial is None else initial, "initial")
        rules = Rules(tuple(self._variables), tuple(self._transition(*pair) for pair in self.events))
        self.rules = self.started(rules, self.initial, "initial", check)

    def _range(self, x: sp.Symbol, bound: Any, check: Checks) -> Any:
        name = f"the range of {x}"
        if isinstance(bound, list | tuple | range):
            if not (bound and all(isinstance(each, str) for each in bound) and len(set(bound)) == len(bound)):
                raise ParameterError(
                    f"{name} must be its largest value, or a list of distinct names, got {brief(bound)}"
                )
            return tuple(bound)
        top = exact(bound, name)
        if top.has(*self.symbols):
            raise ParameterError(f"{name} must not hold a variable, got {top}; put that into `when`")
        return top if top == sp.oo else check.whole(top, name, symbolic=True)

    def place(self, key: Any, role: str) -> int:
        k = self._places.get(getattr(key, "name", key))
        if k is None:
            raise ParameterError(
                f"{role} has the unknown variable {key}; the variables are {', '.join(self._places)}"
            )
        return k

    def formula(self, expr: Any, role: str, may_hold_names: bool = False) -> Any:
        """In the `variables` of the rules."""
        expr = expr.xreplace({test: self._with_numbers(test, role) for test in expr.atoms(sp.Eq, sp.Ne)})
        bare = expr.xreplace(
            {test: sp.Dummy() > 0 for test in expr.atoms(sp.Eq, sp.Ne) if test.lhs.is_Symbol}
        )
        for x in expr.free_symbols:
            k = self._places.get(x.name)
            if k is not None and x != self.symbols[k]:
                raise ParameterError(
                    f"{role} holds a symbol {x} that is not the variable {x}; "
                    f"make it by symbols({x.name!r}, integer=True), or take it from the chain's `variables`"
                )
            if k is not None and self._variables[k].labels and bare.has(x) and not may_hold_names:
                raise ParameterError(
                    f"{role} takes {x} for a number, but it runs over names; "
                    f"use a dict such as {{{x}: {self._variables[k].labels[0]!r}}}"
                )
        return expr.xreplace({x: self._own(k) for k, x in enumerate(self.symbols)})

    def _own(self, k: int) -> sp.Expr:
        return sp.S.Zero if self._variables[k].bound == 0 else variable(k)

    def _with_numbers(self, test: sp.Rel, role: str) -> sp.Basic:
        """Eq(server, Symbol("idle")) is the condition {server: "idle"}."""
        for x, other in (test.args, test.args[::-1]):
            if (
                x in self.symbols
                and other not in self.symbols
                and self._variables[k := self.symbols.index(x)].labels
            ):
                return test.func(x, self.value(k, other.name if other.is_Symbol else other, role))
        return test

    def value(self, k: int, value: sp.Expr | str, role: str) -> sp.Expr:
        name, _, _, labels = self._variables[k]
        if labels and value in labels:
            return sp.Integer(labels.index(value))
        if labels and not (
            value in self.symbols and self._variables[self.symbols.index(value)].labels == labels
        ):
            raise ParameterError(
                f"{role} has the unknown name {brief(value)} for {name}; its names are {', '.join(labels)}"
            )
        return self.formula(exact(value, f"{name} in {role}"), role, may_hold_names=bool(labels))

    def condition(self, given: Any, role: str) -> sp.Basic:
        if isinstance(given, bool):
            raise ParameterError(_PYTHONS_OWN.format(role, given))
        if isinstance(given, Pairs):
            places = ((self.place(key, role), value) for key, value in given)
            return sp.And(*(sp.Eq(self._own(k), self.value(k, value, role)) for k, value in places))
        for part in given.atoms(sp.Rel):
            if not any(x.name in self._places for x in part.free_symbols):
                raise ParameterError(
                    f"{role} has {part}, which holds none of the variables {', '.join(self._places)}"
                )
        return self.formula(given, role)

    def _transition(self, name: Any, event: Any) -> Transition:
        if not isinstance(name, str) or not isinstance(event, Event):
            raise ParameterError(
                f"events must map names to Event(rate, change), got {brief(name)}: {brief(event)}"
            )
        role, after = f"the event {name!r}", [variable(k) for k in range(len(self.symbols))]
        for key, value in event.change:
            k = self.place(key, role)
            after[k] = self.value(k, value, role)
        when = sp.true if event.when is True else self.condition(event.when, f"the condition of {role}")
        return Transition(
            name,
            self.formula(
                event.rate.expr if isinstance(event.rate, sp.Lambda) else event.rate, f"the rate of {role}"
            ),
            tuple(after),
            when,
        )

    def started(self, rules: Rules, start: Pairs, role: str, check: Checks) -> Rules:
        """The same from this state, where a variable that is left out keeps its start."""
        ranges = list(rules.ranges)
        for key, given in start:
            k = self.place(key, role)
            value, (name, bound, *_) = self.value(k, given, role), ranges[k]
            if value.has(*rules.variables):
                raise ParameterError(f"{name} in {role} must not hold a variable, got {given}")
            value = check.whole(value, f"{name} in {role}", symbolic=True)
            if bound != sp.oo:
                check.require(
                    at_least(bound, value), f"{name} in {role} must be at most {{}}, got {{}}", bound, value
                )
            ranges[k] = ranges[k]._replace(start=value)
        return rules._replace(ranges=tuple(ranges))


def _variable(key: Any) -> sp.Symbol:
    if not isinstance(key, sp.Symbol) or key.is_nonzero or key.is_integer is False or key.is_nonpositive:
        reason = (
            "; SymPy takes this one never to be 0, and so would drop conditions on it"
            if isinstance(key, sp.Symbol)
            else ""
        )
        raise ParameterError(
            f"a variable must be a symbol from symbols({str(key)!r}, integer=True), got {brief(key)}{reason}"
        )
    return key
