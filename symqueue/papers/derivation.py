"""Derivations: equations in order, each with its reason and its own check."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.errors import SymqueueError
from symqueue.output import display_math
from symqueue.papers.comparisons import Comparison, Finding
from symqueue.papers.prose import Formula, prose_latex, prose_text
from symqueue.papers.showing import Shown, formula_text, paragraph_text
from symqueue.symbolic.inputs.parameters import digit_count

Steps = Iterable[tuple[str, Comparison]]


@dataclass(frozen=True, repr=False)
class Step:
    """An `equation`, the `reason` for it, and the `comparison` that checks it."""

    _reason: str
    comparison: Comparison

    @property
    def reason(self) -> str:
        return prose_text(self._reason)

    @property
    def equation(self) -> sp.Basic:
        return self.comparison.formula.equation

    def __repr__(self) -> str:
        return f"{paragraph_text(self._reason)}\n\n{formula_text(self.comparison.formula)}"


@dataclass(frozen=True, repr=False)
class Derivation(Shown):
    """A list of steps. Print it, pass it to `latex` or `report`, or `check` it.

    >>> import symqueue as sq
    >>> derivation = sq.papers.ferreira2003["eq3.3"].derivation
    >>> all(finding.proved for finding in derivation.check())
    True
    """

    _title: str
    steps: tuple[Step, ...]

    @property
    def title(self) -> str:
        return prose_text(self._title)

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    def check(self, digits: Any = 30) -> tuple[Finding, ...]:
        """The finding of each step. A step that fails raises `SymqueueError`."""
        findings = tuple(step.comparison.run(digit_count(digits)) for step in self.steps)
        for number, finding in enumerate(findings, 1):
            if not finding.holds:
                raise SymqueueError(f"step {number} of '{self.title}' fails: {finding}")
        return findings

    def _blocks(self) -> list[str | Formula]:
        blocks: list[str | Formula] = [self._title]
        for number, step in enumerate(self.steps, 1):
            blocks += [f"{number}. {step._reason}", step.comparison.formula]
        return blocks

    def __str__(self) -> str:
        return "\n\n".join(
            paragraph_text(block, "   ") if isinstance(block, str) else formula_text(block)
            for block in self._blocks()
        )

    def to_document(self) -> str:
        """The steps as numbered paragraphs of a LaTeX document."""
        lines = [rf"\subsubsection*{{{prose_latex(self._title)}}}"]
        for number, step in enumerate(self.steps, 1):
            lines += [rf"\noindent {number}.~{prose_latex(step._reason)}", display_math(step.equation)]
        return "\n".join(lines) + "\n"


def derivation(title: str) -> Callable[[Callable[[], Steps]], Callable[[], Derivation]]:
    """Declare a derivation by a function that yields (reason, comparison)."""
    return lambda steps: lambda: Derivation(title, tuple(Step(*step) for step in steps()))
