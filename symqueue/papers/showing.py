"""How claims and derivations appear in a terminal, in Jupyter and in LaTeX."""

import re
import textwrap

from sympy.printing.pretty.pretty_symbology import pretty_use_unicode

from symqueue.output import latex, pretty
from symqueue.papers.prose import Formula, math_latex, prose_text
from symqueue.symbolic.printing.terminal import terminal_width

_WIDEST = 100
_LATEX_WIDTH = 75
_INDENT = "    "


def paragraph_text(text: str, indent: str = "") -> str:
    plain = prose_text(text, use_unicode=pretty_use_unicode())
    return textwrap.fill(
        plain, min(terminal_width(), _WIDEST), subsequent_indent=indent, break_on_hyphens=False
    )


def formula_text(formula: Formula) -> str:
    return textwrap.indent(pretty(formula.equation, terminal_width() - len(_INDENT)), _INDENT)


def _sentence_rows(text: str) -> list[str]:
    """A sentence as rows of a math environment, which cannot break lines by itself."""
    rows = [""]
    for word in re.findall(r"(?:\$[^$]*\$|[^\s$])+", text):
        if rows[-1] and len(rows[-1]) + len(word) > _LATEX_WIDTH:
            rows.append("")
        rows[-1] += word + " "
    return [math_latex(row.rstrip(), in_math=False) for row in rows]


class Shown:
    """Something made of sentences and formulas."""

    def _blocks(self) -> list[str | Formula]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return str(self)

    def to_latex(self) -> str:
        """LaTeX for math mode, which needs only amsmath."""
        rows = [
            row
            for block in self._blocks()
            for row in (
                _sentence_rows(block) if isinstance(block, str) else [r"\qquad " + latex(block.equation)]
            )
        ]
        return "\\begin{aligned}\n" + " \\\\\n".join(f"& {row}" for row in rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$$\n{self.to_latex()}\n$$"
