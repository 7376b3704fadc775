"""The blackboard on which a derivation is written: its steps, its terms and its named quantities."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.derivations.document.derivation import Step
from symqueue.derivations.document.lines import Line, Term, equals, holds_terms, line
from symqueue.derivations.document.prose import Name
from symqueue.derivations.document.showing import Sentence, as_sentence, listed, said
from symqueue.derivations.telling.checking import Equations, Meaning, Region, Scope, Witness
from symqueue.errors import ParameterError
from symqueue.laws.families.general import abstract_law
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.nodes.roots import ImplicitRoot
from symqueue.symbolic.textbook.glossary import BookName, Glossary, face
from symqueue.symbolic.textbook.ratios import neat, tidied

_LONGEST_INLINE = 9  # of a definition that stands in a sentence


class NoSteps(ParameterError):
    """This measure has no derivation. The message says why."""


def _fits_a_sentence(value: sp.Expr) -> bool:
    is_flat = not value.has(sp.Sum, sp.Integral, Node, sp.Piecewise) and length(value) <= _LONGEST_INLINE
    return is_flat or isinstance(value, ImplicitRoot)


class Board:
    """`source` computes the measures of the model, in a general form until `specialize` is called.

    `variables` are those in which the user asked, by their role: "s", "z", "t" or "n".
    """

    def __init__(self, taken: Iterable[str], variables: dict[str, sp.Symbol]) -> None:
        self.glossary, self.variables = Glossary(taken), dict(variables)
        self.meanings: dict[Name, Meaning] = {}
        self.scope = Scope(None, self.meanings, self.glossary, Region(set(), sp.true))
        self.own_scope: Callable[[], Scope] | None = None
        self.witness: Callable[[Trial], Witness] | None = None
        self.steps: list[Step] = []
        self.setting: list[Sentence] = []  # what the letters of the general model stand for
        self.spelling: dict[sp.Basic, sp.Basic] = {}  # such as E[S^2] for the moment S_2
        self.known: dict[sp.Expr, sp.Expr] = {}
        self.defined: set[Any] = set()
        self.descriptions: dict[Any, Sentence] = {}  # of the laws that the user gave
        self.remarks: list[Sentence] = []
        self.condition: sp.Basic = sp.true  # on the user's symbols
        self.general: Any = None
        self.place = ""  # such as " in M/G/1", for the title
        self.point: dict[sp.Symbol, sp.Expr] = {}  # the values that the user gave to its variables
        self._counts: dict[Any, Callable[..., sp.Expr]] = {}
        self._new: dict[int, list[Any]] = {}

    def variable(self, role: str) -> sp.Symbol:
        if role not in self.variables:
            letters = {"s": "s theta w", "z": "z w y", "t": "t x y", "n": "n m k"}.get(role, role)
            kind = {"integer": True, "nonnegative": True} if role[0] in "nijk" else {"positive": True}
            self.variables[role] = sp.Symbol(self.glossary.letter(letters), **kind)
        return self.variables[role]

    def term(
        self, pattern: str, value: Callable[..., Any], is_modelled: bool = True
    ) -> Callable[..., sp.Expr]:
        """A function that writes the term. Its value is `value(source, *arguments)`."""
        name = Name(pattern, positive=True)
        self.meanings.setdefault(name, Meaning(value, is_modelled, {}))
        return lambda *arguments: Term(name, *map(sp.S, arguments)) if arguments else name

    def name(self, letters: str, value: sp.Expr, gloss: str) -> Any:
        return self.glossary.add(BookName(letters, value, gloss))

    def named(self, expr: sp.Expr) -> sp.Expr:
        return self.glossary.written(face(expr))

    def tidied(self, expr: sp.Expr) -> sp.Expr:
        """A formula that holds names or terms."""
        return tidied(expr, self.glossary.positive, self.glossary.values)

    def spell_as_count(self, name: str) -> None:
        """An abstract count has a generating function, where its formulas have a transform at -log z."""
        law = abstract_law(name, is_count=True)
        self._counts[sp.Function(f"{name}hat")] = self.term(f"P_{name}", lambda _, z: law.pgf(z), False)

    def spelt(self, expr: Any) -> Any:
        for transform, pgf in self._counts.items():
            calls = [call for call in expr.atoms(transform) if call.args[0].has(sp.log)]
            is_open = not expr.has(Node, sp.Subs, sp.Derivative)
            expr = expr.xreplace({call: pgf(sp.exp(-call.args[0])) for call in calls if is_open})
        changes = {old: new for old, new in self.spelling.items() if expr.has(old)}
        is_hidden = any(node.has(*changes) for node in expr.atoms(Node)) if changes else True
        return expr if is_hidden else expr.xreplace(changes)

    def clauses(self, names: list[Any], definition: Callable[[Any], sp.Expr]) -> tuple[Any, ...]:
        """ "where ...": the short definitions in one sentence, and then each long one on display."""
        short, long = [], list[Any]()
        tall = [name for name in names if not _fits_a_sentence(definition(name))]
        tall = [name for name in names if name in tall or definition(name).has(*tall)]
        order = list(self.glossary.values)
        for name in [
            *tall,
            *sorted(set(names) - set(tall), key=lambda x: (x not in order, (order + names).index(x))),
        ]:
            value, gloss = (
                self.spelt(definition(name)),
                Sentence(self.glossary.glosses.get(name) or self.general.glosses[name]),
            )
            left = name(*value.variables) if isinstance(value, sp.Lambda) else self.spelt(name)
            value = value.expr if isinstance(value, sp.Lambda) else value
            if isinstance(value, ImplicitRoot):
                equation = equals(left, replaced(value.body, {value.variable: left}))
                short.append(said("{} is the least positive root of {}", left, equation))
            elif name not in tall:
                short.append(said("{} is {}", equals(left, value), gloss))
            else:
                long += [said(("and" if long else "where") + " {} is {},", left, gloss), line(left, value)]
        return (*long, *([("and " if long else "where ") + listed(short) + "."] if short else []))

    def say(self, reason: Sentence | str, *lines: Line, is_modelled: bool = False) -> None:
        """Add a step. If it `is_modelled`, it rests on how the model works, and a witness tests it."""
        lines = tuple(
            replace(each, sides=tuple(map(self.spelt, each.sides))) for each in lines if each.sides[1:]
        )
        if not lines:
            return
        reason, glossary = as_sentence(reason), self.scope.glossary
        formulas = [x for x in reason.operands if isinstance(x, sp.Basic)]
        names = glossary.names_in(*formulas, *(side for each in lines for side in (*each.sides, each.states)))
        new = [name for name in names if name not in self.defined]
        self.defined.update(new)
        reason = Sentence(reason.prose, tuple(self.spelt(x) if x in formulas else x for x in reason.operands))
        equations = Equations(lines, self.scope, self.witness if is_modelled else None)
        self.steps.append(Step(reason, equations, self.clauses(new, glossary.definition)))
        self._new[id(self.steps[-1])] = new

    def new_names(self, step: Step) -> list[Any]:
        """Those that this step was the first to use."""
        return self._new.get(id(step), [])

    def condition_in_names(self, test: sp.Basic, names: Iterable[Any]) -> sp.Basic:
        """rho < 1, if that is what it says."""
        is_strict = isinstance(test, sp.StrictLessThan | sp.StrictGreaterThan)
        for name in (name for name in self.glossary.values if name in names and is_strict):
            value = self.glossary.values[name]
            is_ratio = isinstance(name, sp.Symbol) and value.free_symbols and value.is_rational_function()
            if is_ratio and sp.cancel((1 - value) / (test.gts - test.lts)).is_positive:
                return sp.Lt(name, 1)
        return test.reversed if isinstance(test, sp.Rel) and test.lhs.is_number else test

    def put_in(self, expr: Any) -> Any:
        """With the closed form of each term that has been found."""
        if expr in self.known or not holds_terms(expr) or expr.is_Atom:
            return self.known.get(expr, expr)
        expr = expr.func(*map(self.put_in, expr.args))
        for term, value in self.known.items() if isinstance(expr, Term) else ():
            if term.args[:1] == expr.args[:1] and all(x in self.variables.values() for x in term.args[1:]):
                return replaced(value, dict(zip(term.args[1:], expr.args[1:], strict=True)))
        return expr

    def value(self, term: sp.Expr, rule: sp.Expr | None = None) -> sp.Expr:
        """Its closed form: what the model computes, or the `rule` with all that is known put in."""
        filled, own = term if rule is None else self.put_in(rule), self.scope.opened(term)
        is_usable = rule is not None and not holds_terms(filled) and not filled.has(sp.Piecewise)
        is_usable = is_usable and (own.has(sp.Sum, sp.Integral, Node) or not filled.has(sp.Sum, sp.Integral))
        return self.glossary.written(face(own), filled if is_usable else None)

    def found(self, term: sp.Expr, rule: sp.Expr | None = None, states: Any = sp.true) -> Line:
        """term = rule = its closed form, which is known from here on."""
        self.known[term] = self.value(term, rule)
        names = {old: new for old, new in self.known.items() if new in self.glossary.values and old != term}
        rule = None if rule is None else sp.S(rule).xreplace(names)
        return line(term, *([] if rule is None else [neat(rule)]), self.known[term], states=states)

    def define(self, term: sp.Expr, quantity: BookName, rule: sp.Expr | None = None) -> Line:
        """name = rule = its definition, for a term that books call by this name."""
        name = self.known[term] = self.glossary.add(quantity)
        self.defined.add(name)
        value = self.glossary.definition(name) if name in self.glossary.values else name
        return line(name, *([] if rule is None else [rule]), value)

    def specialize(self) -> bool:
        """Go over from the general model to the user's own. False if they are the same."""
        if self.own_scope is None:
            return False
        self.scope, self.own_scope = self.own_scope(), None
        self.glossary, self.known = self.scope.glossary, {}
        return True
