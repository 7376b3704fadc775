"""The node that shows a measure's formula, and says of what it is a measure. It holds no route."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import sympy as sp
from sympy.core.symbol import Str

from symqueue.numerics.core.memo import exact_cache
from symqueue.symbolic.evaluation.table import Method, methods_for
from symqueue.symbolic.nodes.alternatives import UNUSED, Checked, Route
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.printing.naming import Names

_Record = TypeVar("_Record", bound=type)
_SUBJECTS: dict[str, type] = {}  # by stable name
_ABSENT = Str("")


def subject(name: str) -> Callable[[_Record], _Record]:
    """A decorator for a named tuple that describes a model. Pickles hold its name and its fields."""

    def register(record: _Record) -> _Record:
        _SUBJECTS[name] = record
        return record

    return register


@subject("transform")
class OfTransform(NamedTuple):
    """A function that is also this `inverse` of a transform."""

    inverse: sp.Expr


class FunctionOf(Node):
    """`FunctionOf(f, x)`: a function in a subject. SymPy's `Lambda` could have its variable captured."""

    def __call__(self, argument: sp.Expr) -> Any:
        return replaced(self.body, {self.variable: argument})

    def notation(self, names: Names) -> sp.Basic:
        body, variable = self.displayed()
        return sp.Lambda(variable, body)


class Question(NamedTuple):
    """The measure `kind` of a `subject` at these `arguments`, which has the formula `shown`."""

    shown: sp.Expr
    kind: str
    subject: Any
    arguments: tuple[sp.Expr, ...]

    def methods(self) -> list[Method]:
        """The rows that apply. Substitution may have left a part undefined, or put a time at infinity."""
        parts = [part for part in self.subject if part is not None]
        if sp.Tuple(*parts).has(sp.nan, sp.zoo) or sp.Tuple(*self.arguments).has(sp.oo, sp.nan, sp.zoo):
            return []
        return [method for method in methods_for(type(self.subject)) if method.applies(self)]


class Measure(Checked):
    """`Measure(shown, _, kind, subject, *arguments)`. Its routes are looked up when a value is wanted."""

    @property
    def question(self) -> Question:
        kind, (name, *fields), *arguments = self.operands
        record = _SUBJECTS[name.name](*(None if field == _ABSENT else field for field in fields))
        return Question(self.body, kind.name, record, tuple(arguments))

    @property
    def routes(self) -> list[Route]:
        return _routes_of(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        if getattr(self.question.subject, "holds_for_derivatives", False):
            return Measure(self.body.diff(symbol), UNUSED, *self.operands)
        return super()._eval_derivative(symbol)

    def written_parts(self) -> tuple[list[sp.Basic], None]:
        return [self.shown_body()], None


@exact_cache(64)
def _routes_of(node: Measure) -> list[Route]:
    question = node.question
    return [
        Route(method.name, method.build(question), sp.S(method.is_cheapest(question)), method.rival(question))
        for method in question.methods()
    ]


def measure(shown: sp.Expr, kind: str, of: Any, *arguments: Any) -> sp.Expr:
    """`shown` as that measure of the subject `of`, unless no method would gain by knowing it."""
    body = shown.body if type(shown) is Checked and not shown.operands else shown
    record = type(of)(*(None if field is None else _as_basic(field) for field in of))
    if not Question(body, kind, record, tuple(map(sp.S, arguments))).methods():
        return shown
    name = next(name for name, kind in _SUBJECTS.items() if kind is type(of))
    fields = (_ABSENT if field is None else field for field in record)
    return Measure(body, UNUSED, Str(kind), sp.Tuple(Str(name), *fields, sympify=False), *arguments)


def _as_basic(field: Any) -> sp.Basic:
    return sp.Tuple(*map(_as_basic, field), sympify=False) if isinstance(field, tuple) else sp.S(field)
