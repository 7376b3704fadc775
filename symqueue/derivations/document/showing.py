"""How claims and derivations appear in a terminal, in Jupyter and in LaTeX."""

import re
import textwrap
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.printing.pretty.pretty_symbology import pretty_use_unicode

from symqueue.derivations.document.prose import Formula, math_latex, prose_latex, prose_text
from symqueue.output import display_math, latex
from symqueue.symbolic.printing.forms import Inline
from symqueue.symbolic.printing.formulas import pretty_lines
from symqueue.symbolic.printing.terminal import terminal_width
from symqueue.symbolic.printing.text import printable, text_in_math

_WIDEST = 100
_LATEX_WIDTH = 75
_INDENT = "    "
_SLOT = "$#$"
_GAP = "\N{NO-BREAK SPACE}"


@dataclass(frozen=True)
class Sentence:
    """Our prose, whose slots take formulas or a user's text. Those are never read as prose."""

    prose: str
    operands: tuple[Any, ...] = ()

    def __add__(self, other: "Sentence | str") -> "Sentence":
        other = as_sentence(other)
        return Sentence(self.prose + other.prose, self.operands + other.operands)

    def __radd__(self, other: str) -> "Sentence":
        return Sentence(other) + self

    def _filled(self, written: str, slot: str, write: Any) -> str:
        first, *others = written.split(slot) if self.operands else [written]
        return first + "".join(write(x) + rest for x, rest in zip(self.operands, others, strict=True))

    def text(self, use_unicode: bool = False) -> str:
        def write(operand: Any) -> str:
            if not isinstance(operand, sp.Basic):
                return printable(operand)
            rows = pretty_lines(_on_one_line(operand), 10**4)[0] if use_unicode else []
            return (
                rows[0].replace(" ", _GAP).replace("**", "^")
                if len(rows) == 1
                else printable(sp.sstr(operand)).replace("**", "^")
            )

        return self._filled(prose_text(self.prose, use_unicode=use_unicode), "#", write)

    def latex(self) -> str:
        return self._filled(prose_latex(self.prose), _SLOT, lambda operand: f"${_in_math(operand)}$")

    def rows(self) -> list[str]:
        """As rows of a math environment, which cannot break lines by itself."""
        rows = [""]
        for word in re.findall(r"(?:\$[^$]*\$|[^\s$])+", self.prose):
            if rows[-1] and len(rows[-1]) + 4 * rows[-1].count(_SLOT) + len(word) > _LATEX_WIDTH:
                rows.append("")
            rows[-1] += word + " "
        written = "\n".join(math_latex(row.rstrip(), in_math=False) for row in rows)
        return self._filled(written, "#", lambda operand: f"{{{_in_math(operand)}}}").split("\n")


def _on_one_line(formula: sp.Basic) -> sp.Basic:
    if isinstance(formula, sp.Rel):
        return formula.func(*map(_on_one_line, formula.args), evaluate=False)
    return Inline(formula) if isinstance(formula, sp.Expr) and not formula.is_Symbol else formula


def _in_math(operand: Any) -> str:
    return latex(_on_one_line(operand)) if isinstance(operand, sp.Basic) else text_in_math(str(operand))


def as_sentence(text: Sentence | str) -> Sentence:
    return text if isinstance(text, Sentence) else Sentence(text)


def said(prose: str, *operands: Any) -> Sentence:
    """The sentence with an operand at each "{}". An operand may itself be a sentence."""
    first, *others = prose.split("{}")
    sentence = Sentence(first)
    for operand, rest in zip(operands, others, strict=True):
        sentence += (operand if isinstance(operand, Sentence) else Sentence(_SLOT, (operand,))) + rest
    return sentence


def listed(items: list[Any]) -> Sentence:
    """a, b and c."""
    return said(" and ".join(filter(None, [", ".join(["{}"] * (len(items) - 1)), "{}"])), *items)


def paragraph_text(text: Sentence | str, indent: str = "") -> str:
    plain = as_sentence(text).text(pretty_use_unicode())
    width = min(terminal_width(), _WIDEST)
    return textwrap.fill(plain, width, subsequent_indent=indent, break_on_hyphens=False).replace(_GAP, " ")


def _displayed(block: Any) -> Any:
    return block.equation if isinstance(block, Formula) else block


def formula_text(block: Any) -> str:
    rows = pretty_lines(_displayed(block), terminal_width() - len(_INDENT))[0]
    return textwrap.indent("\n".join(rows), _INDENT)


def in_one_display(blocks: list[Any]) -> str:
    """Equations that each fit a line stand close together."""
    displays = [display_math(_displayed(block)) for block in blocks]
    bodies = [re.fullmatch(r"\\begin\{equation(\*?)\}\n(.*)\n\\end.*", each) for each in displays]
    if len(blocks) < 2 or not all(bodies):
        return "\n".join(displays)
    stars, rows = zip(*(body.groups() for body in bodies if body), strict=True)
    return f"\\begin{{gather{stars[0]}}}\n" + " \\\\\n".join(rows) + f"\n\\end{{gather{stars[0]}}}"


class Shown:
    """Something made of sentences and formulas."""

    def to_blocks(self) -> list[Any]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self)

    def to_latex(self) -> str:
        """LaTeX for math mode, which needs only amsmath."""
        rows = []
        for block in self.to_blocks():
            is_prose = isinstance(block, str | Sentence)
            rows += as_sentence(block).rows() if is_prose else [r"\qquad " + latex(_displayed(block))]
        return "\\begin{aligned}\n" + " \\\\\n".join(f"& {row}" for row in rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$$\n{self.to_latex()}\n$$"
