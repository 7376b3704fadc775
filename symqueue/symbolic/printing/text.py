"""Users' text, made safe for TeX and for terminals."""

import re
import unicodedata
from decimal import Decimal
from itertools import groupby

import sympy as sp
from sympy.printing.latex import greek_letters_set, tex_greek_dictionary

from symqueue.errors import ParameterError, brief
from symqueue.pickles import load, stored_as

_TEXT = {
    **{character: f"\\{character}" for character in "%&#$_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": "{`}",
    "\N{EN DASH}": "{--}",
    "\N{EM DASH}": "{---}",
    "\N{LEFT SINGLE QUOTATION MARK}": "{`}",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "\N{LEFT DOUBLE QUOTATION MARK}": "{``}",
    "\N{RIGHT DOUBLE QUOTATION MARK}": "''",
    "\N{NO-BREAK SPACE}": "~",
    "\u0131": r"\i{}",
    "…": r"\ldots{}",
    **{
        character: rf"\{name}{{}}"
        for character, name in zip(
            "ßøØłŁæÆœŒ§£", ("ss", "o", "O", "l", "L", "ae", "AE", "oe", "OE", "S", "pounds"), strict=True
        )
    },
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


GREEK = {
    unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('LAMBDA', 'LAMDA')}"): spelt
    for name in greek_letters_set
    for case, spelt in (("SMALL", name), ("CAPITAL", name.title()))
}
MATH = {
    **{character: tex_greek_dictionary.get(name, f"\\{name}") for character, name in GREEK.items()},
    "\N{MICRO SIGN}": r"\mu",
    "ς": r"\varsigma",
    "ϵ": r"\epsilon",
    "ϕ": r"\phi",
    "ϑ": r"\vartheta",
    "\N{GREEK RHO SYMBOL}": r"\varrho",
    "\N{SCRIPT SMALL L}": r"\ell",
    "∞": r"\infty",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "±": r"\pm",
    "×": r"\times",
    "−": "-",
    "·": r"\cdot",
    "→": r"\to",
    "∈": r"\in",
    "∫": r"\int",
    "∑": r"\sum",
    "∂": r"\partial",
    "√": r"\surd",
    "°": r"{}^{\circ}",
    **{character: f"{{}}^{{{k}}}" for k, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{character: f"{{}}_{{{k}}}" for k, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}


@stored_as("TeX")
class TeX(str):
    r"""Marks text as the user's own LaTeX, in labels, headings and prose. All other text stays text.

    It is written out as it is, so mark only what you trust. As a value of `notation` it is mathematics;
    anywhere else it is running text, with its mathematics between dollar signs.

    >>> import symqueue as sq
    >>> H = sq.General("H")
    >>> print(sq.latex(H.var(), notation={H.moment(2): sq.TeX("E[S^2]"), H.mean(): sq.TeX("m")}))
    E[S^2] - m^{2}
    """

    __slots__ = ()

    def __new__(cls, text: str) -> "TeX":
        if not isinstance(text, str):
            raise ParameterError(f"text must be a string of LaTeX, got {brief(text)}; see latex()")
        if control := re.search("[\a\b\f\v]|\r(?!\n)|\t(?=[a-z])", text):
            typed = ascii(control[0])[1:-1].replace("x07", "a").replace("x08", "b")
            typed = typed.replace("x0c", "f").replace("x0b", "v")
            raise ParameterError(f"Python has read {typed} in this text as a control code; write TeX(r'...')")
        return super().__new__(cls, text)

    def __repr__(self) -> str:
        return f"TeX({super().__repr__()})"

    def __reduce__(self) -> tuple:
        return load, ("TeX", str(self))


def _escaped(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character in MATH:
        return rf"\ensuremath{{{MATH[character]}}}"
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if len(marks) == 1 and marks[0] in _ACCENTS and letter.isascii() and letter.isalpha():
        return rf"\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[U+{ord(character):04X}]}}"  # pdflatex would stop at a character that it has no glyph for


def escape(text: object) -> str:
    r"""`text` as LaTeX text that shows the same characters and runs no command, unless it is `TeX`.

    >>> from symqueue.output import escape
    >>> print(escape("95% of λ"))
    95\% of \ensuremath{\lambda}
    """
    if isinstance(text, TeX):
        return str(text)
    characters = unicodedata.normalize("NFC", str(text))
    escaped = "".join(
        "-{}" if character == "-" and characters[k + 1 : k + 2] == "-" else _escaped(character)
        for k, character in enumerate(characters)
    )
    # After \\ or \item, these would be read as the command's options.
    return re.sub(r"^( *)([\[*])", r"\1{\2}", escaped)


def text_in_math(text: str) -> str:
    """`text` for math mode. Greek stays outside `\\text`, where MathJax can show it too."""
    return "".join(
        "".join(f"{{{MATH[character]}}}" for character in run)
        if is_math
        else rf"\text{{{escape(''.join(run))}}}"
        for is_math, run in groupby(unicodedata.normalize("NFC", text), MATH.__contains__)
    )


def numeral(number: sp.Number) -> str:
    """Every digit of a number. Python's own `str` refuses an integer of over 4,300 digits."""
    if not number.is_Rational:
        return sp.sstr(number, full_prec=True)
    return str(Decimal(int(number.p))) + ("" if number.q == 1 else f"/{Decimal(int(number.q))}")


def printable(text: object) -> str:
    """`text` on one line, with no control codes for a terminal to obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else ascii(c)[1:-1] for c in str(text))
