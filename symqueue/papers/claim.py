"""A claim of a paper, and the result of checking it."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Comparison, Finding
from symqueue.derivations.document.derivation import Derivation
from symqueue.derivations.document.prose import Formula, prose_latex, prose_text
from symqueue.derivations.document.showing import Shown, formula_text, paragraph_text
from symqueue.errors import SymqueueError
from symqueue.output import display_math, escape
from symqueue.symbolic.inputs.parameters import digit_count

Parts = Iterable[Comparison | Formula]
SOURCES = AS_PRINTED, RECONSTRUCTED, BEYOND = ("as printed", "reconstructed", "beyond the paper")


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of `Claim.check`: a `status`, whether it is `proved`, and the `findings` behind it.

    >>> import symqueue as sq
    >>> result = sq.papers.neuts1967["eq21"].check()
    >>> result.status, result.differences[0].values()
    ('corrected', ('1.00000000', '4.00000000'))
    """

    status: str
    digits: int
    findings: tuple[Finding, ...]

    @classmethod
    def of(cls, label: str, comparisons: Iterable[Comparison], digits: int) -> "Result":
        """Run the comparisons. If a formula of our own fails, there is no status to give."""
        findings = tuple(comparison.run(digits) for comparison in comparisons)
        failed = {finding.comparison.role: finding for finding in reversed(findings) if not finding.holds}
        if "ours" in failed:
            raise SymqueueError(f"our own formula fails in {label}: {failed['ours']}")
        return cls(
            "refuted" if "asserted" in failed else "corrected" if failed else "confirmed", digits, findings
        )

    def _kinds(self) -> set[str]:
        kinds = {finding.kind for finding in self.findings if finding.holds}
        return kinds - {"exact"} if kinds & {"proved", "agrees"} else kinds

    @property
    def proved(self) -> bool:
        """Whether algebra, with symbols left free, settled the whole check."""
        return self._kinds() == {"proved"} and not self.differences

    @property
    def enclosed(self) -> bool:
        """Whether it has numerical agreements, and all of them compare proven enclosures."""
        agreements = [finding for finding in self.findings if finding.holds and finding.kind == "agrees"]
        return bool(agreements) and all(finding.enclosed for finding in agreements)

    @property
    def differences(self) -> tuple[Finding, ...]:
        """The corrections or counterexamples."""
        return tuple(finding for finding in self.findings if not finding.holds)

    @property
    def evidence(self) -> str:
        """What the comparisons that hold came to, in a few words."""
        kinds = self._kinds()
        phrases = {
            "proved": "proved" if len(kinds) == 1 else "part proved",
            "exact": "agrees exactly",
            "agrees": f"agrees to {self.digits} digits" + " by proven enclosures" * self.enclosed,
            "rounded": "agrees to the places stated",
            "tested": "holds where tested",
        }
        return ", ".join(phrase for kind, phrase in phrases.items() if kind in kinds)

    def _listed(self) -> str:
        """The differences as a LaTeX list."""
        items = "".join(f"\\item {prose_latex(finding.to_prose())}\n" for finding in self.differences)
        return items and f"\\begin{{itemize}}\\setlength{{\\itemsep}}{{0pt}}\n{items}\\end{{itemize}}"

    def __repr__(self) -> str:
        details = [repr(finding) for finding in self.differences] or [self.evidence]
        return f"{self.status}: " + "\n  ".join(details)


@dataclass(frozen=True, repr=False, eq=False)
class Claim(Shown):
    """One result of a paper: what it says, its formulas, and a check that runs.

    `against` names the independent route, and `note` gives any reading that the copy consulted needed.
    `source` says what the status is about: the copy "as printed", a form "reconstructed" where the copy is
    illegible or prints something else, or a result "beyond the paper".

    >>> import symqueue as sq
    >>> claim = sq.papers.ferreira2013["eq8"]
    >>> claim.status, claim.source
    ('confirmed', 'as printed')
    >>> sq.evaluate(claim.formula, 6, subs={"rho": 1})
    0.418023
    """

    paper: str
    id: str
    _statement: str
    against: str
    _note: str
    _parts: Callable[[], Parts] = field(compare=False)
    _derive: Callable[[], Derivation] | None = None
    source: str = AS_PRINTED

    @property
    def statement(self) -> str:
        """What is claimed, in one sentence."""
        return prose_text(self._statement)

    @property
    def note(self) -> str:
        """A remark on the reading or the scope; it may be empty."""
        return prose_text(self._note)

    @property
    def comparisons(self) -> list[Comparison]:
        """What `check` runs."""
        return [part for part in self._parts() if isinstance(part, Comparison)]

    def _formulas(self) -> list[Formula]:
        """The parts to display come first, so that showing a claim does not build its whole check."""
        formulas: list[Formula] = []
        for part in self._parts():
            if isinstance(part, Comparison) and not part.is_shown:
                return formulas or [part.formula]
            formulas.append(part if isinstance(part, Formula) else part.formula)
        return formulas

    @property
    def equations(self) -> list[sp.Basic]:
        """Each formula as a SymPy relation, with its name on the left."""
        return [formula.equation for formula in self._formulas()]

    @property
    def formula(self) -> sp.Expr:
        """The right side of the first equation, in its correct form."""
        return self._formulas()[0].shown

    @property
    def has_derivation(self) -> bool:
        """Whether there is a `derivation`, without building it."""
        return self._derive is not None

    @property
    def derivation(self) -> Derivation | None:
        """The steps that lead to the formula; only the main results have them."""
        return self._derive() if self._derive else None

    def check(self, digits: Any = 30) -> Result:
        """Run the comparisons. `SymqueueError` means that one cannot run, or that our own formula fails."""
        return Result.of(f"{self.paper} {self.id}", self.comparisons, digit_count(digits))

    @property
    def status(self) -> str:
        """The outcome of a fresh check to 30 digits: "confirmed", "corrected" or "refuted"."""
        return self.check().status

    def __str__(self) -> str:
        lines = [paragraph_text(f"{self.paper} {self.id}: {self._statement}")]
        lines += [formula_text(formula) for formula in self._formulas()]
        return "\n\n".join(lines + [paragraph_text(f"Note: {self._note}")] * bool(self._note))

    def to_blocks(self) -> list[str | Formula]:
        return [
            f"{self.paper} {self.id}: {self._statement}",
            *self._formulas(),
            *[self._note] * bool(self._note),
        ]

    def to_document(self, result: Result | None = None) -> str:
        """The claim as paragraphs of a LaTeX document, with the outcome of a check if one is given."""
        labels = [result.status, self.source] if result else [self.source]
        title = escape(self.id) + f" ({', '.join(labels)})"
        lines = [rf"\par\medskip\noindent\textbf{{{title}.}} {prose_latex(self._statement)}"]
        lines += [display_math(formula.equation) for formula in self._formulas()]
        remarks = [self._note] if self._note else []
        if result:
            lines += [result._listed()] * bool(result.differences)
            rest = "The rest was checked" if result.differences else "Checked"
            remarks += [f"{rest} against {self.against}: {result.evidence}."] * bool(result.evidence)
        return "\n".join([*lines, *map(prose_latex, remarks)]) + "\n"
