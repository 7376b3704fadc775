"""Breaking a statement into lines: between terms where that is enough, and else by naming its long parts."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import sympy as sp

from symqueue.symbolic.printing.forms import Digits, Group, Named, Phrase, Spelt, Statement
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.ordering import is_quotient, quotient_of, signed_terms
from symqueue.symbolic.printing.text import numeral

INDENT = 4
_WORTH_A_NAME = 9  # a narrower part is hardly longer than its name


class Printer(Protocol):
    names: Names

    def size(self, pieces: Sequence[Any]) -> float: ...


class Breaker:
    """Fits statements into lines of `room`, in the printer's own units."""

    def __init__(self, printer: Printer, room: float) -> None:
        self._printer, self._names, self._room = printer, printer.names, room - INDENT

    def _size(self, *pieces: Any) -> float:
        return self._printer.size(pieces)

    def _fits(self, *pieces: Any) -> bool:
        return self._size(*pieces) <= self._room

    def groups(self, statement: Statement) -> Statement:
        """`statement` in groups that each fit a line. This may name parts of it, and so add clauses."""
        return [fitted for group in statement for fitted in self._fitted(group)]

    def lines(self, groups: Statement) -> list[Group]:
        lines: list[Group] = []
        used = 0.0
        for group in groups:
            size = self._size(*group)
            if lines and used + size <= self._room:
                lines[-1], used = lines[-1] + group, used + size
            else:
                lines, used = [*lines, group], size - (0 if lines else INDENT)
        return lines

    def _fitted(self, group: Group) -> Iterator[Group]:
        position = next((k for k, piece in enumerate(group) if isinstance(piece, sp.Basic)), None)
        while position is not None and not self._fits(*group):
            before, expr, after = group[:position], group[position], group[position + 1 :]
            if parts := self._split(expr):
                parts[0] = before + parts[0]
                parts[-1] += after
                for part in parts:
                    yield from self._fitted(part)
                return
            if not self._shorten(expr):
                break
        yield group

    def _split(self, expr: Any) -> Statement:
        """The places where a line may break inside `expr`, with no brackets needed."""
        form = self._names.shown(expr)
        if form.is_Relational:
            return [(form.lhs,), ("=" if form.rel_op == "==" else form.rel_op, form.rhs)]
        if form.is_Add:
            groups = [("-" if negative else "+", term) for negative, term in signed_terms(form, self._names)]
            return [groups[0][groups[0][0] == "+" :], *groups[1:]]
        if form.is_Integer or form.is_Float:
            digits, _, exponent = numeral(form).partition("e")
            runs: Statement = [(Digits(digits[k : k + 10]),) for k in range(0, len(digits), 10)]
            power = Phrase.of("10^{#0}", "10^#0", int(exponent or 0))
            return runs + ([("*", power)] if exponent else [])
        return []

    def _operands(self, expr: Any) -> list[Any]:
        form = self._names.shown(expr)
        if isinstance(form, sp.Expr) and is_quotient(form):
            parts = quotient_of(form, self._names)
            return parts.above + parts.below + parts.after
        if isinstance(form, sp.MatrixBase):
            return list(form)
        operands: list[Any] = []
        for operand in form.args:
            # A condition or a list of limits cannot be named, but what it holds can.
            operands += [operand] if isinstance(operand, sp.Expr) else self._operands(operand)
        return operands

    def _shorten(self, expr: Any) -> bool:
        """Name the part of `expr` that does most to shorten it. False if nothing helps."""
        sized = [(self._size(operand), operand) for operand in self._operands(expr)]
        for size, operand in sorted(sized, key=lambda pair: -pair[0]):
            form = self._names.shown(operand)
            if size < _WORTH_A_NAME or (isinstance(form, Named) and not self._is_compound(form)):
                continue
            # A sum is named whole, as its definition can break; a power keeps its exponent in sight.
            is_wrapper = form.is_Pow or isinstance(form, Phrase | Named | sp.Function)
            if not form.is_Add and (is_wrapper or size > self._room) and self._shorten(operand):
                return True
            if not isinstance(form, Phrase) and not form.is_Symbol:
                self._names.abbreviate(operand)
                return True
        return self._halve(expr)

    def _is_compound(self, name: Named) -> bool:
        return not all(argument.is_Symbol for argument in name.args[2])

    def _halve(self, expr: Any) -> bool:
        """Name half of a product of many short factors."""
        form = self._names.shown(expr)
        if not form.is_Mul or self._size(expr) < self._room / 2:
            return False
        parts = quotient_of(form, self._names)
        is_above = len(parts.above) >= len(parts.below)
        longer = parts.above if is_above else parts.below
        if len(longer) < 4:
            return False
        half = len(longer) // 2
        longer[half:] = [self._names.abbreviate(sp.Mul(*longer[half:], evaluate=False))]
        below = [sp.Pow(factor, -1, evaluate=False) for factor in parts.below]
        shorter = sp.Mul(-1 if parts.negative else 1, *parts.above, *below, *parts.after, evaluate=False)
        self._names.rewrite(expr if isinstance(expr, Spelt) else form, shorter)
        return True
