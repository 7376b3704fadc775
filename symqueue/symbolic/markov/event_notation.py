"""How a measure of a chain of events is written: a name, and a clause that lists the events."""

from typing import Any

import sympy as sp

from symqueue.symbolic.markov.rules import EventQuestion, Rules, Transition, variable
from symqueue.symbolic.printing.forms import (
    BigSum,
    Inline,
    Named,
    Phrase,
    Statement,
    condition_in_words,
    indicator,
    indicators_for_cases,
    joined,
    words,
)
from symqueue.symbolic.printing.naming import Names


def with_labels(rules: Rules, part: Any) -> Any:
    """With the names in place of their numbers, in the conditions on a variable that runs over names."""
    changes = {}
    for test in sp.Tuple(part).atoms(sp.Eq, sp.Ne):
        if test.lhs in rules.variables and rules.ranges[k := rules.variables.index(test.lhs)].labels:
            changes[test] = test.func(test.lhs, label(rules, k, test.rhs), evaluate=False)
    return part.xreplace(changes)


def label(rules: Rules, k: int, value: sp.Expr) -> sp.Expr:
    each = rules.ranges[k]
    return sp.Symbol(each.shown(value)) if each.labels and value.is_Integer else value


def parameters_of(question: EventQuestion) -> list[sp.Expr]:
    rules = question.rules
    parts = [*question.detail, *(part for each in rules.ranges for part in each[1:3])]
    parts += [part for event in rules.events for part in (event.rate, event.when, *event.after)]
    return sorted(sp.Tuple(*parts).free_symbols - set(rules.variables), key=str)


def event_title(question: EventQuestion) -> str:
    rules = question.rules
    names = {variable(k): sp.Symbol(rules.ranges[k].name) for k in rules.live}
    asked = [str(with_labels(rules, part).xreplace(names)) for part in question.detail]
    events = ", ".join(event.name for event in rules.events)
    return ", ".join([f"chain of {events}: {question.kind}", *asked, *map(str, parameters_of(question))])


class _Writer:
    """The variables have the user's names, unless a symbol of the formula has one of those."""

    def __init__(self, names: Names, rules: Rules) -> None:
        self.names, self.rules = names, rules
        self.own = {variable(k): self._symbol(rules.ranges[k].name) for k in rules.live}

    def _symbol(self, name: str) -> sp.Symbol:
        return self.names.once(("variable", name), lambda: sp.Symbol(self.names.fresh(name), integer=True))

    def __call__(self, part: Any) -> Any:
        return with_labels(self.rules, part).xreplace(self.own)

    def start(self) -> sp.Basic:
        rules = self.rules
        return joined(
            ",\\ ",
            ", ",
            (
                sp.Eq(self(variable(k)), label(rules, k, rules.ranges[k].start), evaluate=False)
                for k in rules.live
            ),
        )

    def change(self, event: Transition) -> sp.Basic:
        pairs = ((self(variable(k)), self(label(self.rules, k, value))) for k, value in event.changes)
        steps = [Phrase.of(r"#0 \to #1", "#0 -> #1", *pair) for pair in pairs]
        return joined(",\\ ", ", ", steps or [Phrase.of("-", "-")])

    def chain(self, opening: str = " of") -> Statement:
        rules, clause = self.rules, words(f"{opening} the chain on ")
        for k in rules.live:
            each, x = rules.ranges[k], self(variable(k))
            if each.labels:
                inside = joined(", ", ", ", map(sp.Symbol, each.labels))
                clause.append((Phrase.of(r"#0 \in \{#1\}", "#0 in {#1}", x, inside), ","))
            elif each.bound == sp.oo:
                clause.append((sp.Ge(x, 0, evaluate=False), ","))
            else:
                clause.append((Phrase.of(r"0 \leq #0 \leq #1", "0 <= #0 <= #1", x, each.bound), ","))
        for j, event in enumerate(rules.events):
            clause += [*words(f"{'; ' if j else 'with '}{event.name}: "), (self.change(event),)]
            clause += [*words(" at rate "), (Inline(self(event.rate)),)]
            clause += (
                [] if event.when == sp.true else [*words(" if "), (condition_in_words(self(event.when)),)]
            )
        return clause


def event_rows(rules: Rules) -> list[tuple[Any, ...]]:
    """The name, the change, the rate and the condition of each event."""
    write = _Writer(Names(sp.Tuple(*(event.rate for event in rules.events)).free_symbols), rules)
    return [
        (
            event.name,
            write.change(event),
            Inline(write(event.rate)),
            "" if event.when == sp.true else condition_in_words(write(event.when)),
        )
        for event in rules.events
    ]


def passage_clause(names: Names, question: EventQuestion) -> Statement:
    write, (detail,) = _Writer(names, question.rules), question.detail
    if question.kind == "stay":
        opening = [*words("the stay of a customer, where "), (write(detail),)]
        return [
            *opening,
            *words(" customers leave in their order of arrival, in the stationary state"),
            *write.chain(),
        ]
    return [
        *words("the time from "),
        (write.start(),),
        *words(" to "),
        (condition_in_words(write(detail)),),
        *write.chain(" in"),
    ]


def state_notation(
    names: Names, question: EventQuestion, kind: str, argument: sp.Expr, time: Any, s: Any
) -> sp.Basic:
    """A sum over the states, of their probabilities at `time` or of the transforms of those at `s`."""
    rules, (weight, value) = question.rules, question.detail
    write = _Writer(names, rules)

    def mass(letter: str, point: dict, at: Any) -> sp.Expr:
        index = (write(label(rules, k, point.get(variable(k), variable(k)))) for k in rules.live)
        name = Phrase.of("#0_{#1}", "#0[#1]", Named.of(letter), joined(",", ",", index))
        return name if at == sp.oo else Phrase.of(r"#0\left(#1\right)", "#0(#1)", name, at)

    def defined() -> str:
        letter = names.fresh(*"pqr" if s is None else "PQR")
        name = mass(letter, {}, sp.oo if time == sp.oo else sp.Symbol("t" if s is None else "s"))
        if time == sp.oo:
            names.define([(name,), *words(" is the stationary law"), *write.chain()])
        else:
            sort = " is the law" if s is None else " is the transform in time of the law"
            names.define([(name,), *words(f"{sort}, from "), (write.start(), ","), *write.chain("of")])
        return letter

    letter = names.once((rules, s is None, time == sp.oo), defined)
    is_indicator = isinstance(weight, sp.Piecewise) and weight.args[1:] == ((0, True),)
    factor, test = weight.args[0] if is_indicator else (weight, sp.true)
    tests = [*sp.And.make_args(test)] if is_indicator else []
    tests += {
        "equal": [sp.Eq(value, argument, evaluate=False)],
        "above": [sp.Gt(value, argument, evaluate=False)],
    }.get(kind, [])
    factor *= {"power": argument**value, "moment": value**argument}.get(kind, 1)
    point: dict = {}
    for part in list(tests):
        if (
            isinstance(part, sp.Eq)
            and part.lhs in write.own.keys() - point.keys()
            and not part.rhs.has(*rules.variables)
        ):
            point[part.lhs] = part.rhs
            tests.remove(part)
    term = indicators_for_cases(write(factor.xreplace(point))) * mass(letter, point, time if s is None else s)
    summed = [write(x) for x in write.own if x not in point]
    rest = sp.And(*(part.xreplace(point) for part in tests))
    if not summed:
        return term if rest == sp.true else term * indicator(write(rest))
    below = joined(",", ",", summed)
    below = (
        Phrase.of("#0", "#0", below)
        if rest == sp.true
        else Phrase.of(r"#0:\, #1", "#0: #1", below, condition_in_words(write(rest)))
    )
    return BigSum(term, below, Phrase.of("", ""))
