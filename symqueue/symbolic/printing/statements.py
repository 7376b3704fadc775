"""Any printable object, as a statement: groups of expressions, words and marks."""

import numbers
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.inputs.call import INDEXING, OPERATORS, Described, Pairs, call_of, needs_brackets
from symqueue.symbolic.printing.conditions import with_conditions
from symqueue.symbolic.printing.forms import Statement, Words, words

_MOST_LISTED = 12  # of a law's parameters


class InWords:
    """An object that is printed as a sentence with formulas in it."""

    def to_statement(self) -> Statement:
        raise NotImplementedError


def _number(value: Any) -> sp.Expr:
    """A Python number with the digits that it shows, and no more."""
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_"):
        return sp.Float(value._mpf_, precision=max(53, value._mpf_[3])) if abs(value) < sp.oo else sp.S(value)
    if not isinstance(value, numbers.Real | Decimal):
        return _number(value.real) + sp.I * _number(value.imag)
    decimal = Decimal(str(value))
    if not decimal.is_finite():
        return sp.S(float(value))
    return sp.Float(str(decimal), len(decimal.as_tuple().digits))


def _enclosed(brackets: str, items: list[Statement]) -> Statement:
    groups: Statement = []
    for k, item in enumerate(items):
        *rest, last = item or [()]
        groups += [*rest, (*last, ",") if k < len(items) - 1 else last]
    groups = groups or [()]
    groups[0] = (brackets[0], *groups[0])
    groups[-1] = (*groups[-1], brackets[1])
    return groups


def _assigned(key: Statement, value: Statement) -> Statement:
    return [*key, ("=", *value[0]), *value[1:]] if value else key


def _parameter(value: Any) -> Statement:
    if not isinstance(value, tuple):
        return statement_of(value)
    if isinstance(value, Pairs):
        keyed = ((statement_of(key), _parameter(each)) for key, each in value)
        return _enclosed("[]", [[*key[:-1], (*key[-1], Words(": ")), *each] for key, each in keyed])
    rest: list[Statement] = [[("...",)]] if len(value) > _MOST_LISTED else []
    return _enclosed("[]", [*map(_parameter, value[:_MOST_LISTED]), *rest])


def _operand(operand: Any, operator: str) -> Statement:
    statement = statement_of(operand)
    return _enclosed("()", [statement]) if needs_brackets(operand, operator) else statement


def _described(model: Described) -> Statement:
    owner, name, arguments, options, _ = call_of(model)
    if name == INDEXING:
        return [*words(f"part {arguments[0]} of "), *_operand(owner, ".")]
    if name in OPERATORS:
        groups = _operand(arguments[0], name)
        for head, *rest in (_operand(operand, name) for operand in arguments[1:]):
            groups += [(name, *head), *rest]
        return groups
    items = [_parameter(argument) for argument in arguments]
    items += [_assigned([(Words(key.replace("_", " ")),)], _parameter(value)) for key, value in options]
    first, *rest = _enclosed("()", items) if items else [()]
    own = [(Words(name.replace("_", " ")), *first), *rest]
    return own if owner is None else [*own, *words(" of "), *_operand(owner, ".")]


def statement_of(obj: Any) -> Statement:
    if isinstance(obj, sp.MatrixBase):
        return [(obj.as_immutable(),)]
    if isinstance(obj, str | bool):
        return words(str(obj))
    if isinstance(obj, tuple | list | sp.Tuple):
        return _enclosed("[]" if isinstance(obj, list) else "()", list(map(statement_of, obj)))
    if isinstance(obj, sp.Basic):
        return with_conditions(obj)
    if isinstance(obj, Described):
        return _described(obj)
    if isinstance(obj, InWords):
        return obj.to_statement()
    if isinstance(obj, Mapping):
        return _enclosed("[]", [_assigned(statement_of(k), statement_of(value)) for k, value in obj.items()])
    if isinstance(obj, numbers.Number) or hasattr(obj, "_mpf_"):
        return [(_number(obj),)]
    if hasattr(obj, "tolist") and hasattr(obj, "dtype"):
        return statement_of(obj.tolist())
    mend = "; call it first" if callable(obj) else ""
    raise ParameterError(
        f"obj must be an expression, an equation, a law, a queue, a table, a verdict or a list of them, "
        f"got {brief(obj)}{mend}"
    )


def expressions_in(statement: Statement) -> Iterator[sp.Basic]:
    return (piece for group in statement for piece in group if isinstance(piece, sp.Basic))
