"""A queue's main measures at a glance."""

import re
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.errors import AccuracyError, SymqueueError, UnstableError
from symqueue.pickles import stored_as
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.markov.nodes import ChainMean, ChainTransform
from symqueue.symbolic.models.model import Model
from symqueue.symbolic.models.named import in_names
from symqueue.symbolic.printing.cells import as_html, as_text, is_number
from symqueue.symbolic.printing.formulas import display_math, latex, pretty_lines
from symqueue.symbolic.printing.tabular import long_tabular, tabular
from symqueue.symbolic.printing.terminal import terminal_width
from symqueue.symbolic.printing.text import escape, printable
from symqueue.symbolic.textbook.glossary import face

Measures = dict[str, Callable[[], sp.Expr]]
_LONG_LIST = re.compile(r"\[((?:[^][,]+, ){4})(?:[^][,]+, ){8,}[^][,]+\]")
_HEADER = ("measure", "value")
_NO_FORMULA = "no closed form; put in numbers with .subs"


@stored_as("Summary")
@dataclass(frozen=True, repr=False)
class Summary:
    """`measures` maps each label to a number, a formula, or the reason why there is neither.

    Those formulas are in the user's symbols. It prints them in named quantities, with the definitions after.
    """

    queue: Model
    measures: dict[str, sp.Expr | str]

    def __getitem__(self, label: str) -> sp.Expr | str:
        return self.measures[label]

    @property
    def _title(self) -> str:
        """With the long lists, such as samples, cut short."""
        return _LONG_LIST.sub(r"[\1...]", repr(self.queue))

    def _rows(self) -> tuple[dict[str, Any], tuple[tuple[str, sp.Basic], ...]]:
        """Each measure in named quantities, and the gloss and the equation of each name."""
        measures = {
            label: _NO_FORMULA if _is_formula(value) and face(value).has(ChainMean, ChainTransform) else value
            for label, value in self.measures.items()
        }
        formulas = {label: value for label, value in measures.items() if _is_formula(value)}
        if not formulas:
            return measures, ()
        shown, definitions = in_names(self.queue, tuple(formulas.values()), self.queue.conditions)
        return measures | dict(zip(formulas, shown, strict=True)), definitions

    def __repr__(self) -> str:
        measures, definitions = self._rows()
        columns, indent = terminal_width(), max(map(len, [*measures, *dict(definitions)])) + 4
        lines = textwrap.wrap(printable(self._title), columns, subsequent_indent="    ")
        for k, (label, value) in enumerate([*measures.items(), *definitions]):
            lines += ([""] * bool(lines[-1]) + ["where"]) * (k == len(measures))
            rows, baseline = pretty_lines(value, columns - indent)
            gap = [""] if len(rows) > 1 else []
            lines += gap if lines[-1] else []
            lines += [
                (f"  {label}" if k == baseline else "").ljust(indent) + row for k, row in enumerate(rows)
            ]
            lines += gap
        return "\n".join(line.rstrip() for line in lines).rstrip()

    def _repr_html_(self) -> str:
        def shown(value: sp.Expr | str) -> str:
            if isinstance(value, str) or is_number(value):
                return as_html(as_text(value))
            formula = latex(value).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
            return rf"$\displaystyle {formula}$"

        left, (measures, definitions) = 'style="text-align: left"', self._rows()
        rows = "\n".join(
            f"<tr><td {left}>{as_html(label)}</td><td {left}>{shown(value)}</td></tr>"
            for label, value in [*measures.items(), *definitions]
        )
        head = f'<thead><tr><th colspan="2" {left}>{as_html(self._title)}</th></tr></thead>'
        return f"<table>\n{head}\n<tbody>\n{rows}\n</tbody>\n</table>"

    def to_latex(self) -> str:
        """The measures as a booktabs `tabular`."""
        measures, definitions = self._rows()
        return tabular(_HEADER, [*measures.items(), *definitions])

    def to_document(self) -> str:
        """The queue, a table of its numbers, and then each formula on display."""
        measures, definitions = self._rows()
        formulas = {label: value for label, value in measures.items() if _is_formula(value)}
        rows = [item for item in measures.items() if item[0] not in formulas]
        parts = [display_math(self.queue)]
        parts += [long_tabular(_HEADER, rows)] if rows else []
        for k, (label, value) in enumerate([*formulas.items(), *definitions]):
            lead = (
                label[0].upper() + label[1:]
                if k < len(formulas)
                else f"{'And' if k > len(formulas) else 'Here'} {label}"
            )
            parts.append(f"\\noindent {escape(lead)}:\n{display_math(value)}")
        return "\n\n".join(parts)


def _is_formula(value: Any) -> bool:
    return not isinstance(value, str) and not is_number(value)


def _reason(error: SymqueueError) -> str:
    if isinstance(error, UnstableError):
        return "unstable"
    kind = "digits not confirmed" if isinstance(error, AccuracyError) else "not available"
    return f"{kind}: {textwrap.shorten(str(error).split(';')[0], 90, placeholder='...')}"


def summarize(queue: Model, measures: Measures, digits: int) -> Summary:
    digits = digit_count(digits)
    values: dict[str, sp.Expr | str] = {}
    for label, measure in measures.items():
        try:
            value = sp.S(measure())
            is_formula = value.free_symbols or value.atoms(sp.core.function.AppliedUndef)
            values[label] = value if is_formula else evaluate(value, digits)
        except SymqueueError as error:
            values[label] = _reason(error)
    return Summary(queue, values)
