"""Formulas as LaTeX, as displayed equations, and as terminal text."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from symqueue.errors import ParameterError
from symqueue.symbolic.inputs.call import Described
from symqueue.symbolic.printing.breaking import INDENT, Breaker
from symqueue.symbolic.printing.forms import Group, Spelt, Statement, words
from symqueue.symbolic.printing.naming import Names
from symqueue.symbolic.printing.notation import in_notation
from symqueue.symbolic.printing.ordering import needs_brackets
from symqueue.symbolic.printing.statements import InWords, expressions_in, statement_of
from symqueue.symbolic.printing.terminal import TerminalPrinter, beside, terminal_width
from symqueue.symbolic.printing.text import TeX, escape, numeral
from symqueue.symbolic.printing.typesetting import Typesetter

ARTICLE_WIDTH = 66  # in digits: the text of LaTeX's article class, less the error of our estimate
_DEFINED: ContextVar[dict[str, str] | None] = ContextVar("symqueue_defined", default=None)
_LABELS: ContextVar[Iterator[str] | None] = ContextVar("symqueue_labels", default=None)
_WIDTH: ContextVar[float] = ContextVar("symqueue_width", default=ARTICLE_WIDTH)
_LONGEST_TAG = 12
_NUMBER_WIDTH = 7  # in digits
_NARROWEST = 24
_MOST_KEPT_TOGETHER = 8  # lines of a display that no page break may part


@contextmanager
def _within_reason() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise ParameterError("obj is nested too deeply to print; print its parts separately") from None


@contextmanager
def section(width: float = ARTICLE_WIDTH) -> Iterator[dict[str, str]]:
    """Within it, a display leaves out the definition of a name that an earlier display gave.

    Clear it to begin anew. A display is at most `width` digits wide, unless it is told otherwise.
    """
    defined: dict[str, str] = {}
    tokens = _DEFINED.set(defined), _WIDTH.set(width)
    try:
        yield defined
    finally:
        _DEFINED.reset(tokens[0])
        _WIDTH.reset(tokens[1])


@contextmanager
def numbered(labels: Iterator[str] | None) -> Iterator[None]:
    """Within it, each displayed formula has a number, and the next of these labels."""
    token = _LABELS.set(labels)
    try:
        yield
    finally:
        _LABELS.reset(token)


def _is_new(printer: Any, clause: Statement, defined: dict[str, str]) -> bool:
    """An abbreviation such as A_1 belongs to its own formula, and is always defined there."""
    text = printer.line([piece for group in clause for piece in group])
    name = re.match(r"\\?[A-Za-z]+", text)
    if name is None or any(isinstance(piece, Spelt) for group in clause for piece in group):
        return True
    earlier, defined[name[0]] = defined.get(name[0]), text
    return earlier != text


def _layout(
    obj: Any, kind: Any, room: float, defined: dict[str, str] | None = None
) -> tuple[Any, list[list[Group]]]:
    """A printer, and the lines of the formula followed by those of each clause."""
    statement = statement_of(obj)
    printer = kind(Names(expressions_in(statement)))
    breaker, clauses = Breaker(printer, room), printer.names.clauses

    def sentence(k: int) -> Statement:
        return [*words("where " if k == 1 else "and "), *clauses[k - 1]()] if k else statement

    # Fitting one sentence may add a clause, or name a part of an earlier one, so repeat until all is still.
    while True:
        known = len(clauses)
        fitted = [breaker.groups(sentence(k)) for k in range(known + 1)]
        if len(clauses) == known:
            break
    if defined is not None:
        clauses[:] = [clause for clause in clauses if _is_new(printer, clause(), defined)]
        fitted = [breaker.groups(sentence(k)) for k in range(len(clauses) + 1)]
    return printer, [breaker.lines(groups) for groups in fitted]


def _tex_rows(printer: Typesetter, sentences: list[list[Group]]) -> list[list[str]]:
    return [
        [(r"& \qquad {} " if k else "& ") + printer.line(line) for k, line in enumerate(lines)]
        for lines in sentences
    ]


def latex(obj: Any, notation: Any = None) -> str:
    r"""LaTeX for an expression, an equation, a law, a queue, a verdict, or a tuple or list of them.

    The result is math-mode content with no `$`, and needs only amsmath. Terms come in textbook order, a
    number keeps all its digits, and each implicit root is named and then defined in a "where" clause.
    Names and text are never read as TeX. An object with a `to_latex()` method, such as a table, gives that.

    `notation` maps symbols, and the moments and the `lst` of a `General` law, to the `TeX` that stands for
    them.

    >>> import symqueue as sq
    >>> lam, mu, s = sq.symbols("lambda mu s")
    >>> print(sq.latex(sq.MG1(lam, sq.Exponential(mu), stable=True).busy_period().var()))
    \frac{\lambda + \mu}{\left(\mu - \lambda\right)^{3}}
    >>> "where" in sq.latex(sq.MG1(lam, sq.General("B")).busy_period().lst(s))
    True
    """
    if isinstance(obj, TeX):
        return str(obj)
    with in_notation(notation), _within_reason():
        if callable(getattr(obj, "to_latex", None)) and not isinstance(obj, type):
            return obj.to_latex()
        printer, sentences = _layout(obj, Typesetter, math.inf)
        if len(sentences) == 1:
            return "".join(map(printer.line, sentences[0]))
        rows = [row for rows in _tex_rows(printer, sentences) for row in rows]
    return r"\begin{aligned} " + r" \\ ".join(rows) + r" \end{aligned}"


def display_math(obj: Any, label: Any = None, width: float | None = None) -> str:
    r"""A complete displayed equation that needs only amsmath, broken into lines of `width` digits.

    What cannot break between terms has its long parts named in the "where" clause. `label` is text: a
    short one becomes the equation's tag, and a long one a line above it.

    >>> import symqueue as sq
    >>> from symqueue.output import display_math
    >>> print(display_math(1 - sq.symbols("rho"), "2a"))
    \begin{equation*}
    1 - \rho \tag{2a}
    \end{equation*}
    """
    text = "" if label is None else label if isinstance(label, str) else str(label)
    is_tag, labels = 0 < len(text) <= _LONGEST_TAG, _LABELS.get()
    lead = f"{escape(text)}\n" if text and not is_tag else ""
    if labels is None or is_tag or isinstance(obj, Described):
        star, tag, taken = "*", rf" \tag{{{escape(text)}}}" if is_tag else "", (len(text) + 4) * is_tag
    else:
        star, tag, taken = "", rf" \label{{{next(labels)}}}", _NUMBER_WIDTH
    if callable(getattr(obj, "to_latex", None)):
        return f"{lead}\\begin{{equation{star}}}\n{obj.to_latex().strip()}{tag}\n\\end{{equation{star}}}"
    with _within_reason():
        printer, sentences = _layout(
            obj,
            Typesetter,
            max((_WIDTH.get() if width is None else width) - taken, _NARROWEST),
            _DEFINED.get(),
        )
        if sum(map(len, sentences)) <= 1:
            body = "".join(map(printer.line, sentences[0])) or "{}"
            return f"{lead}\\begin{{equation{star}}}\n{body}{tag}\n\\end{{equation{star}}}"
        rows = _tex_rows(printer, sentences)
    lines = [
        row + (tag if k == len(rows[0]) - 1 else "" if star else r" \notag")
        for k, row in enumerate(row for sentence in rows for row in sentence)
    ]
    body = (" \\\\*\n" if len(lines) <= _MOST_KEPT_TOGETHER else " \\\\\n").join(lines)
    return f"{lead}\\begin{{align{star}}}\n{body}\n\\end{{align{star}}}"


def pretty(obj: Any, width: int | None = None) -> str:
    """`obj` for a terminal, in the order and with the clauses of `latex`, in `width` columns."""
    if isinstance(obj, Described | InWords) or hasattr(obj, "to_latex") or hasattr(obj, "to_document"):
        return str(obj)
    if isinstance(obj, sp.Float | sp.Rational):
        return numeral(obj)  # the terminal's own wrapping keeps it whole for copying
    return "\n".join(pretty_lines(obj, terminal_width() if width is None else width)[0])


def pretty_lines(obj: Any, width: int) -> tuple[list[str], int]:
    """The rows of text, and which of them holds the baseline of the first line."""
    with _within_reason():
        printer, sentences = _layout(obj, TerminalPrinter, max(width, _NARROWEST))
        pictures = [(k, printer.line(line)) for lines in sentences for k, line in enumerate(lines)]
    rows: list[str] = []
    was_tall = False
    for k, picture in pictures:
        rows += [""] if rows and (was_tall or picture.height() > 1) else []
        was_tall = picture.height() > 1
        rows += [(" " * (INDENT if k else 0) + row).rstrip() for row in picture.picture]
    return rows, pictures[0][1].baseline if pictures else 0


def _on_one_line(expr: sp.Basic, kind: Any) -> tuple[list[Any], bool]:
    """The formula and its clauses, and whether the formula would run into a neighbouring factor."""
    printer, sentences = _layout(expr, kind, math.inf)
    lines = [printer.line(line) for sentence in sentences for line in sentence]
    return lines, needs_brackets(printer.names.shown(expr), printer.names, is_last=False)


def embedded_latex(expr: sp.Basic, is_operand: bool, exponent: str | None) -> str:
    """A node's LaTeX for SymPy's own printer, which has no place for clauses but beside the node."""
    (formula, *clauses), is_loose = _on_one_line(expr, Typesetter)
    if clauses:
        formula = r"\left[" + r" \; ".join((formula, *clauses)) + r"\right]"
    elif exponent is not None or (is_operand and is_loose):
        formula = rf"\left({formula}\right)"
    return formula if exponent is None else f"{formula}^{{{exponent}}}"


def embedded_picture(expr: sp.Basic, is_operand: bool) -> prettyForm:
    """A node's picture for SymPy's pretty printer, with its clauses beside it."""
    (formula, *clauses), is_loose = _on_one_line(expr, TerminalPrinter)
    if clauses:
        formula = beside(formula, *(part for clause in clauses for part in (" ", clause)))
        return prettyForm(*formula.parens("[", "]"))
    return prettyForm(*formula.parens()) if is_operand and is_loose else formula
