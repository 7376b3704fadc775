"""The formulas of a model in the quantities that its books name."""

from collections.abc import Iterable
from contextlib import suppress
from functools import singledispatch
from typing import NamedTuple

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.inputs.origins import calls_for
from symqueue.symbolic.models.model import Model, names_in
from symqueue.symbolic.nodes.guards import is_guard
from symqueue.symbolic.textbook.glossary import BookName, Glossary, face
from symqueue.symbolic.textbook.results import known_positive


class InNames(NamedTuple):
    """Some `formulas`, and for each name in them its gloss and the equation that defines it."""

    formulas: tuple[sp.Expr, ...]
    definitions: tuple[tuple[str, sp.Basic], ...] = ()


@singledispatch
def book_names(model: Model) -> Iterable[BookName]:
    """The quantities that books name in this model, the inner ones first."""
    return ()


@exact_cache(16)
def in_names(model: Model, formulas: tuple[sp.Expr, ...], condition: sp.Basic) -> InNames:
    """The `formulas` must need the `condition`. One that no name would shorten stays as it is."""
    glossary, shown = Glossary(names_in((model, *formulas)), known_positive(condition)), []
    with suppress(SymqueueError):
        for name in book_names(model):
            if not name.value.has(sp.Piecewise, sp.oo):
                glossary.add(name)
    for value in formulas:
        named = glossary.written(face(value)) if glossary.values else value
        if not glossary.names_in(named):
            named = value
        elif is_guard(value):
            named = sp.Piecewise((named, value.args[0].cond), *value.args[1:])
        shown.append(named)
    used = glossary.names_in(*shown)
    equations = (glossary.equation(name) for name in glossary.values if name in used)
    return InNames(tuple(shown), tuple((gloss, equation) for equation, gloss in equations))


def result_in_names(result: sp.Expr) -> InNames:
    """A formula that a queue has lately returned. Any other stays as it is."""
    for call in calls_for(result)[-1:]:
        parent = call_of(call.owner).owner
        is_law = isinstance(parent, Model) and book_names.dispatch(type(call.owner)) is book_names.dispatch(
            Model
        )
        return in_names(parent if is_law else call.owner, (result,), call.owner.conditions)
    return InNames((result,))
