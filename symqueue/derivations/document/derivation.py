"""Derivations: equations in order, each with its reason and its own check."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, Protocol

import sympy as sp

from symqueue.derivations.document.comparisons import Comparison, Finding
from symqueue.derivations.document.showing import (
    Sentence,
    Shown,
    as_sentence,
    formula_text,
    in_one_display,
    paragraph_text,
)
from symqueue.errors import SymqueueError
from symqueue.symbolic.inputs.parameters import digit_count

Steps = Iterable[tuple[str, Comparison]]


class Evidence(Protocol):
    """What a step displays, and how that is checked."""

    @property
    def lines(self) -> tuple[Any, ...]: ...

    def run(self, digits: int) -> Finding: ...


def _is_prose(block: Any) -> bool:
    return isinstance(block, str | Sentence)


def _as_text(blocks: Iterable[Any]) -> str:
    return "\n\n".join(paragraph_text(b, "   ") if _is_prose(b) else formula_text(b) for b in blocks)


@dataclass(frozen=True, repr=False)
class Step:
    """An `equation`, the `reason` for it, and the `comparison` that checks it."""

    _reason: str | Sentence
    comparison: Evidence
    _clauses: tuple[Any, ...] = ()  # they define the names that it is the first to use

    @property
    def reason(self) -> str:
        return as_sentence(self._reason).text()

    @property
    def equations(self) -> tuple[sp.Basic, ...]:
        """Most steps have one. A chain has a balance equation for each kind of state."""
        return tuple(line.equation for line in self.comparison.lines)

    @property
    def equation(self) -> sp.Basic:
        """The last of them."""
        return self.equations[-1]

    def to_blocks(self, number: str = "") -> list[Any]:
        return [number + as_sentence(self._reason), *self.comparison.lines, *self._clauses]

    def __repr__(self) -> str:
        return _as_text(self.to_blocks())


@dataclass(frozen=True, repr=False)
class Derivation(Shown):
    """A list of steps. Print it, pass it to `latex` or `report`, or `check` it.

    `result` is what the derived method returns, `formula` is the same in named quantities, and `definitions`
    maps each name to its meaning. In a paper's derivation, both are the last right side.

    >>> import symqueue as sq
    >>> derivation = sq.papers.ferreira2003["eq3.3"].derivation
    >>> all(finding.proved for finding in derivation.check())
    True
    """

    _title: str | Sentence
    steps: tuple[Step, ...]
    result: sp.Expr
    formula: sp.Expr
    definitions: Mapping[Any, sp.Expr] = field(default_factory=dict, hash=False)
    _preface: tuple[Any, ...] = ()
    _remarks: tuple[Any, ...] = ()

    @property
    def title(self) -> str:
        return as_sentence(self._title).text()

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, index: int) -> Step:
        return self.steps[index]

    def check(self, digits: Any = 30) -> tuple[Finding, ...]:
        """The finding of each step. A step that fails raises `SymqueueError`.

        Algebra is proved where it can be, and is otherwise compared to `digits` digits at seeded points. A
        step that rests on the model is tested on a concrete case, against a Markov chain or a simulation.
        """
        findings = tuple(step.comparison.run(digit_count(digits)) for step in self.steps)
        for number, finding in enumerate(findings, 1):
            if not finding.holds:
                raise SymqueueError(f"step {number} of '{self.title}' fails: {finding}")
        return findings

    def _body(self) -> list[Any]:
        steps = (block for k, step in enumerate(self.steps, 1) for block in step.to_blocks(f"{k}. "))
        return [*self._preface, *steps, *self._remarks]

    def to_blocks(self) -> list[Any]:
        return [self._title, *self._body()]

    def __str__(self) -> str:
        return _as_text(self.to_blocks())

    def to_document(self) -> str:
        """The steps as numbered paragraphs of a LaTeX document."""
        parts = [rf"\subsubsection*{{{as_sentence(self._title).latex()}}}"]
        for is_prose, blocks in groupby(self._body(), _is_prose):
            if is_prose:
                parts += map(_paragraph, map(as_sentence, blocks))
            else:
                shown = list(blocks)
                own = [block.to_document() for block in shown if hasattr(block, "to_document")]
                parts += own or [in_one_display(shown)]
        return "\n".join(parts) + "\n"


def _paragraph(sentence: Sentence) -> str:
    """A clause such as "where ..." goes on from the display before it."""
    if sentence.prose[0].isdigit():
        return "\n\\smallskip\n" + sentence.latex()
    return ("" if sentence.prose[0].islower() else "\n") + sentence.latex()


def derivation(title: str) -> Callable[[Callable[[], Steps]], Callable[[], Derivation]]:
    """Declare a derivation by a function that yields (reason, comparison)."""

    def built(pairs: Steps) -> Derivation:
        steps = tuple(Step(*pair) for pair in pairs)
        return Derivation(title, steps, steps[-1].equation.rhs, steps[-1].equation.rhs)

    return lambda steps: lambda: built(steps())
