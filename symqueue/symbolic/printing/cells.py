"""How one entry of a table is written in each format."""

import html
import json
import numbers
import re
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symqueue.errors import SymqueueError
from symqueue.symbolic.printing.formulas import latex
from symqueue.symbolic.printing.notation import own_notation
from symqueue.symbolic.printing.text import TeX, escape, numeral
from symqueue.symbolic.printing.widths import breakable, width

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_LONGEST_DECIMAL = 20


def is_missing(cell: Any) -> bool:
    return cell is None or isinstance(cell, SymqueueError)


def is_number(cell: Any) -> bool:
    if isinstance(cell, sp.Expr):
        return bool(cell.is_Number) or (
            all(part.is_Number or part is sp.I for part in cell.atoms()) and _is_complex(cell)
        )
    return isinstance(cell, numbers.Number) and not isinstance(cell, bool)


def _is_complex(cell: sp.Expr) -> bool:
    return all(term.is_Number or term.as_coeff_Mul()[1] is sp.I for term in sp.Add.make_args(cell))


def _decimal(number: sp.Rational) -> str | None:
    """The exact decimal of a fraction, if it has a short one."""
    places = next((k for k in range(_LONGEST_DECIMAL) if 10**k % number.q == 0), None)
    if places is None:
        return None
    sign, digits, _ = Decimal(number.p * 10**places // number.q).as_tuple()
    return format(Decimal((sign, digits, -places)), "f")


def as_text(cell: Any) -> str:
    """Every digit of a float, and a fraction exactly."""
    if is_missing(cell):
        return "" if cell is None else "failed"
    if isinstance(cell, sp.Rational):
        return _decimal(cell) or numeral(cell)
    if _is_setting(cell):
        return f"{cell.lhs} = {as_text(cell.rhs)}"
    return sp.sstr(cell, full_prec=True) if isinstance(cell, sp.Basic) else str(cell)


def _is_setting(cell: Any) -> bool:
    """Such as c = 2, which heads a column."""
    return isinstance(cell, sp.Eq) and cell.lhs.is_Symbol and cell.rhs.is_Rational


def _as_data(cell: Any, digits: int) -> str:
    """Other programs read no fractions and no `oo`, and a spreadsheet takes 1/3 for a date."""
    if isinstance(cell, sp.Expr) and cell in (sp.oo, -sp.oo):
        return "inf" if cell == sp.oo else "-inf"
    if isinstance(cell, numbers.Rational | sp.Rational) and not isinstance(cell, bool):
        fraction = sp.Rational(int(cell.numerator), int(cell.denominator))
        return _decimal(fraction) or as_text(sp.Float(fraction, digits))
    return as_text(cell)


def as_csv(cell: Any, digits: int) -> str:
    text = "" if is_missing(cell) else _as_data(cell, digits)
    # A spreadsheet runs a cell that opens with one of these as a formula.
    is_formula = text.lstrip()[:1] in ("=", "+", "-", "@") or text[:1] in ("\t", "\r", "\n")
    return f"'{text}" if is_formula and not is_number(cell) and not _NUMBER.fullmatch(text) else text


def as_json(cell: Any, digits: int) -> str:
    if is_missing(cell) or isinstance(cell, bool):
        return json.dumps(cell if isinstance(cell, bool) else None)
    text = _as_data(cell, digits)
    if is_number(cell) and _NUMBER.fullmatch(text):
        return re.sub(r"\.(?!\d)", "", text)  # JSON has no "12." and no "1.e+5"
    return json.dumps(text)


def as_html(text: str) -> str:
    if isinstance(text, TeX):
        return html.escape(text)
    # Jupyter hands whatever lies between two dollar signs in one element to MathJax.
    return html.escape(text).replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")


def as_latex(cell: Any) -> str:
    if is_missing(cell):
        return "" if cell is None else r"\emph{failed}"
    if isinstance(cell, sp.Rational):
        return f"${as_text(cell)}$"
    if _is_setting(cell):
        return f"${latex(cell.lhs)} = {as_text(cell.rhs)}$"
    if is_number(cell) or hasattr(cell, "_latex") or isinstance(cell, sp.Basic):
        tex = latex(cell)
        return f"${{{tex}}}$" if "&" in tex else f"${tex}$"  # braces hide an inner & from the table
    return escape(cell)


def as_typeset(label: Any) -> TeX | None:
    """A label that is the user's LaTeX, or that holds something for which the user has a notation."""
    if isinstance(label, sp.Basic) and any(
        own_notation(x.name) for x in label.atoms(sp.Symbol, AppliedUndef)
    ):
        return TeX(as_latex(label))
    return label if isinstance(label, TeX) else None


def as_wrapping_latex(cell: Any) -> str:
    """As `as_latex`, with places to break a long number in a column that is narrower than it."""
    return breakable(as_latex(cell)) if is_number(cell) else as_latex(cell)


def width_of(cell: Any) -> float:
    """In digits, roughly."""
    if isinstance(cell, TeX):
        return width(cell, inline=True)
    if isinstance(cell, str):
        return sum(1.5 if c.isupper() or c in "mw%&#=+<>" else 0.7 if c in " .,:;ijl" else 1 for c in cell)
    return width(as_latex(cell), inline=True)


def least_width_of(cell: Any) -> float:
    """The width of the longest part that should not be broken."""
    if isinstance(cell, str) and not isinstance(cell, TeX):
        return max(min(width_of(cell), 14), *map(width_of, cell.split() or [""]))
    return min(width_of(cell), 70)
