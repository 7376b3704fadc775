"""A law of the user's own: composed of others, or given by a transform with unknown constants."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import equals, line
from symqueue.derivations.document.showing import listed, said
from symqueue.derivations.openings.general import region_of
from symqueue.derivations.telling.board import Board
from symqueue.derivations.telling.checking import Scope, Witness
from symqueue.derivations.telling.composed import Given, told_of
from symqueue.derivations.telling.laws import ByMasses, ByTail, ByTransform, Told
from symqueue.laws.bare.by_transform import ByTransform as StatesTransform
from symqueue.laws.bare.given_transforms import GivenPgf, GivenTransform
from symqueue.laws.families.gamma import Erlang
from symqueue.laws.families.general import General
from symqueue.laws.families.phase_type import PhaseType
from symqueue.laws.law import Law, bare
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.models.model import Model, symbols_in
from symqueue.symbolic.nodes.node import replaced
from symqueue.symbolic.textbook.glossary import face
from symqueue.symbolic.textbook.results import known_positive
from symqueue.symbolic.transforms.unknowns import X


def name_loads(board: Board, condition: sp.Basic) -> None:
    """A model is stable where its load is below 1."""
    tests = [
        test
        for test in sp.ordered(sp.And.make_args(condition))
        if isinstance(test, sp.StrictLessThan | sp.StrictGreaterThan)
    ]
    for test in tests if len(tests) == 1 else ():
        terms = sp.Add.make_args(sp.expand(test.gts - test.lts))
        above, below = sp.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
        if above and below and (load := tidy(-sp.Add(*above) / sp.Add(*below))).is_positive:
            board.name("rho varrho", load, "the load")


def _laws_in(part: Any) -> Iterator[Law]:
    if isinstance(part, Law):
        yield part
    if isinstance(part, Model):
        yield from _laws_in(tuple(call_of(part)[:4]))
    for item in part if isinstance(part, tuple) else ():
        yield from _laws_in(item)


def _witness(law: Law, case: Trial) -> Witness:
    """The chain of its stages, where a concrete case has them. Otherwise the law itself."""
    laws = {General(name): Erlang(2, 2 / each.moment(1)) for name, each in case.laws.items()}
    concrete = bare(law.subs({x: case.values[x] for x in symbols_in(law)} | laws))
    stages = None if concrete.is_count() else concrete.stages()
    return Witness(bare(PhaseType(*stages)) if stages and sum(stages.initial) == 1 else concrete)


def _tell_given(told: Told, law: Law) -> None:
    board, x = told.board, told.variable
    (given, own), fixing = call_of(law).arguments, bare(law).fixing  # type: ignore[attr-defined]
    if fixing is None:
        board.say("It is given by", board.found(told.transform_term))
        return
    values, transform = fixing.constants(), fixing.transform
    board.scope = replace(board.scope, special=lambda expr: replaced(expr, values))
    board.say(
        said("It is given up to {}, by", listed(list(values))),
        line(told.transform_term, replaced(face(given), {own: x})),
    )
    (equations, at_base), region = transform.usual, f"the {transform.domain.name}"
    equations = [each for each in equations if each.has(*values)]
    reason = (
        "The total mass is 1, which is its limit at {}."
        + " Where the denominator vanishes, so must the numerator." * bool(equations)
    )
    lines = [*(line(board.tidied(each), 0) for each in equations), line(board.tidied(at_base), 1)]
    board.say(said(reason, equals(x, transform.domain.base)), *lines)
    for root in fixing.explicit:
        name = board.name("xi zeta eta", root, f"a zero of the denominator in {region}")
        reason = (
            f"It has no pole in {region}, so the numerator vanishes at each zero of the denominator there."
        )
        board.say(reason, line(board.tidied(replaced(transform.top, {X: name})), 0))
    others = (
        f"It has no pole in {region}, so each of the {fixing.others} further zeros of the denominator "
        "there gives an equation. "
    )
    solved = [line(unknown, board.named(value)) for unknown, value in values.items()]
    board.say(others * bool(fixing.others) + "Solve for the unknown" + "s" * (len(values) > 1) + ".", *solved)
    board.say("Put that in.", board.found(told.transform_term))


def own_law(board: Board, law: Law) -> Told:
    shape, board.condition = bare(law), law.conditions
    board.glossary.positive = known_positive(law.conditions)
    board.scope = Scope(shape, board.meanings, board.glossary, region_of(law, law.conditions))
    board.witness = partial(_witness, law)
    board.descriptions |= {bare(part): said("a draw from {}", part) for part in _laws_in(law)}
    noun, letters = ("the count", "N M J") if shape.is_count() else ("the time", "T X Y")
    if isinstance(shape, GivenPgf | GivenTransform):
        name_loads(board, law.conditions)
        board.variables.setdefault(
            "z" if shape.is_count() else "s", sp.Symbol(call_of(law).arguments[1].name, positive=True)
        )
        told: Any = ByTransform(board, letters, noun, lambda source: source, shape.is_count())
        told.opening = partial(_tell_given, told, law)
        return told
    told = told_of(board, letters, shape, {}, noun, lambda source: source)
    if not isinstance(told, Given):
        return told
    kind = ByTransform if isinstance(shape, StatesTransform) else ByMasses if shape.is_count() else ByTail
    told = kind(board, letters, noun, lambda source: source, shape.is_count())
    told.mass, told.top = partial(told.term, "pmf"), shape.support()[1]

    def opening(x: sp.Expr | None = None) -> None:
        term = (
            told.term("pmf", board.variable("n"))
            if kind is ByMasses
            else told.transform_term
            if x is None
            else told.term("sf", x)
        )
        if term not in board.known:
            board.say("The law is defined by", board.found(term))

    told.opening = opening
    return told
