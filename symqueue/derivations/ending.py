"""The end of a derivation: the user's own values, the formula in named quantities, and their definitions."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.derivation import Step
from symqueue.derivations.document.lines import Line, equals, line
from symqueue.derivations.document.showing import Sentence, listed, said
from symqueue.derivations.telling.board import Board
from symqueue.derivations.telling.checking import Equations
from symqueue.errors import SymqueueError
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.calculus.trials import abstract_laws
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.deferred import Shorthand
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.textbook.glossary import Glossary, face, shortest_with_definitions
from symqueue.symbolic.textbook.ratios import neat
from symqueue.symbolic.textbook.results import textbook

_DIGITS, _SECONDS = 6, 2
_LONGEST_NUMBER = 14  # of an exact value that is worth showing beside its decimal


class Ending(NamedTuple):
    formula: sp.Expr
    definitions: dict[Any, sp.Expr]

    def written_out(self) -> sp.Expr:
        formula = self.formula
        for _ in self.definitions:
            formula = formula.subs(self.definitions)
        return formula


def _with_definitions(glossary: Glossary, formula: sp.Expr) -> Ending:
    return Ending(formula, {name: glossary.definition(name) for name in glossary.names_in(formula)})


def _in_letters(board: Board, formula: sp.Expr, is_number: bool) -> Ending:
    """The general formula, with the user's values among its definitions. Moments in symbols are put in."""
    general, (formula, definitions) = board.general, _with_definitions(board.glossary, formula)
    if board.own_scope is None:
        return Ending(formula, definitions)

    def with_laws(expr: sp.Expr) -> sp.Expr:
        own = general.with_laws(expr)
        moments = {x: sp.factor_terms(m) for x, m in general.meanings(own).items() if x not in general.values}
        whole = own if is_number else neat(replaced(own, moments))
        return whole if own == expr else face(textbook(whole))

    formula, definitions = with_laws(formula), {name: with_laws(each) for name, each in definitions.items()}
    definitions |= general.meanings(formula, *definitions.values())
    if not is_number:  # a name for 1 or for another symbol says nothing
        plain = {name: value for name, value in definitions.items() if value.is_Symbol or value == 1}
        definitions = {
            name: replaced(value, plain) for name, value in definitions.items() if name not in plain
        }
        formula = replaced(formula, plain)
    return Ending(formula, definitions)


def _is_implicit(formula: sp.Expr) -> bool:
    """Whether it holds a root or an inverse, which the user's own model may have in closed form."""
    return any(
        not isinstance(node, Checked | Shorthand) or _is_implicit(node.body) for node in formula.atoms(Node)
    )


def _decimal(number: sp.Expr) -> sp.Expr | None:
    with suppress(SymqueueError), limits(seconds=_SECONDS):
        return None if number.is_Integer else evaluate(number, _DIGITS)
    return None


def _for_this_model(board: Board, term: sp.Expr, point: dict, result: sp.Expr) -> Ending:
    """Add the step that puts in the user's values and arguments."""
    general, is_general = replaced(board.known[term], point), board.own_scope is not None
    is_number = not result.free_symbols and not abstract_laws(result)
    lettered = (
        None
        if _is_implicit(general)
        else _in_letters(board, board.known[term] if is_number else general, is_number)
    )
    if lettered is not None and is_number:
        board.glossary.glosses |= dict.fromkeys(point, "the argument")
        lettered.definitions.update({x: value for x, value in point.items() if lettered.formula.has(x)})
    board.specialize()
    special = board.scope.special
    board.scope = replace(
        board.scope, special=lambda expr: replaced(special(expr), point if is_number else board.point)
    )
    stable = without_needless_cases(face(result), tuple(sp.And.make_args(board.condition)))
    ending = _with_definitions(board.glossary, stable if is_number else board.glossary.written(stable))
    given = [equals(*pair) for pair in point.items() if str(pair[0]) != str(pair[1])]
    reason = said(
        "Put in {}.", listed([*given, *[Sentence("the values of this model")] * (is_general or not given)])
    )
    if lettered is not None and _holds(board, lettered, result):
        ending = lettered if is_number else shortest_with_definitions([lettered, ending])
    elif lettered is not None:
        reason += " Where that formula is 0/0, take its limit." * lettered.written_out().has(sp.nan, sp.zoo)
    about = _decimal(result) if is_number else None
    is_short = is_number and length(stable) <= _LONGEST_NUMBER and not stable.has(Node)
    sides = [replaced(term, point), ending.formula, *[stable] * is_short]
    shown = replace(line(*map(board.spelt, sides)), about=about)
    board.steps.append(Step(reason, Equations((shown,), board.scope)))
    return ending


def finish(board: Board, term: sp.Expr, point: dict, result: sp.Expr) -> Ending:
    """Make the last step end in the `result`, at the `point` where the user asked for the `term`."""
    if board.own_scope is not None or point:
        ending = _for_this_model(board, term, point, result)
    else:
        ending = _with_definitions(board.glossary, board.known[term])
    last = board.steps[-1]
    assert isinstance(last.comparison, Equations)
    equations = replace(last.comparison, ending=(ending.written_out, result))
    new = {name: board.glossary.definition(name) for name in board.new_names(last)}
    definitions = ending.definitions | {
        name: value for name, value in new.items() if name not in ending.definitions
    }
    names = [name for name in definitions if name != equations.lines[-1].sides[0]]
    clauses = board.clauses(names, definitions.__getitem__)
    is_repeated = not new and board.steps[1:] and {*names} & {*board.new_names(board.steps[-2])}
    if is_repeated and names[1:] and board.own_scope is None:
        shown = [name if isinstance(name, sp.Symbol) else sp.Symbol(str(name)) for name in names]
        clauses = (said("where {} are as above.", listed(list(sp.ordered(shown)))),)
    board.steps[-1] = replace(last, comparison=equations, _clauses=clauses)
    return ending


def _holds(board: Board, ending: Ending, result: sp.Expr) -> bool:
    """A general formula may be 0/0 at the user's values, or not reach to the user's argument."""
    with suppress(SymqueueError, TypeError, ValueError, ZeroDivisionError), limits(seconds=_SECONDS):
        formula = ending.written_out()
        return (
            not formula.has(sp.nan, sp.zoo)
            and Equations((Line((formula, result)),), board.scope).run(8).holds
        )
    return False
