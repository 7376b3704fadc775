"""The papers as one LaTeX document."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from symqueue.derivations.document.prose import prose_latex
from symqueue.output import Heading, Table, escape, report
from symqueue.papers.claim import SOURCES, Claim, Result
from symqueue.papers.paper import Paper
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.printing.files import writable_path

Results = dict[Claim, Result]
_STATUSES = ("confirmed", "corrected", "refuted")
_TABLE_DIGITS = 11
_INTRODUCTION = (
    "Each claim below was checked while this document was written, by comparing two things that were "
    "computed independently. A claim is confirmed if algebra proves it, or if both sides agree to {digits} "
    "digits at the points tried; a printed number is compared to its last place, and an inequality is "
    "tested at points. A claim is corrected if the copy consulted differs, and refuted if a counterexample "
    "was computed. The copies consulted are machine transcriptions, so a difference need not be in the "
    "original. Formulas are shown in their correct form, and a root that a where clause defines keeps "
    "its meaning to the end of the section, or until it is defined anew."
)
_ON_SOURCES = (
    "Each claim also has a source, which a language model labelled from the copy consulted. Only a claim as "
    "printed tests what that copy says. A reconstructed one tests our reading of a display that is "
    "illegible, missing or printed otherwise, or of a figure that was not seen. The rest are beyond the "
    "paper."
)


@dataclass(frozen=True)
class _Typeset:
    text: str

    def to_document(self) -> str:
        return self.text


@dataclass(frozen=True)
class _Checked:
    """It is typeset in its place, where the report knows which roots are already defined."""

    claim: Claim
    result: Result

    def to_document(self) -> str:
        return self.claim.to_document(self.result)


def _tally(papers: Sequence[Paper], results: Results) -> Table:
    counts = [Counter(results[claim].status for claim in paper) for paper in papers]
    rows = [
        [paper.authors, len(paper), *(count[s] for s in _STATUSES)]
        for paper, count in zip(papers, counts, strict=True)
    ]
    return Table(["paper", "claims", *_STATUSES], rows)


def _tally_by_source(papers: Sequence[Paper], results: Results) -> Table:
    rows = []
    for source in SOURCES:
        statuses = [results[claim].status for paper in papers for claim in paper if claim.source == source]
        rows.append([source, len(statuses), *map(statuses.count, _STATUSES)])
    return Table(["source", "claims", *_STATUSES], rows)


def _findings(paper: Paper, results: Results) -> Iterator[Any]:
    found = [claim for claim in paper if results[claim].differences]
    if found:
        yield Heading(paper.authors, 3)
    for claim in found:
        lead = rf"\textbf{{{escape(claim.id)}, {results[claim].status}.}} {prose_latex(claim._statement)}"
        yield _Typeset(f"{lead}\\nopagebreak\n{results[claim]._listed()}")


def _chapter(paper: Paper, results: Results, digits: int) -> Iterator[Any]:
    yield Heading(paper.authors)
    yield _Typeset(rf"\emph{{{escape(paper.title)}.}} {escape(paper.source)}.")
    yield _Typeset(prose_latex(paper._notation))
    for section in paper._sections:
        yield Heading(section.title, 2)
        yield from (_Checked(claim, results[claim]) for claim in section.claims)
    yield Heading("Derivations", 2)
    for derive in dict.fromkeys(claim._derive for claim in paper if claim._derive):
        derivation = derive()
        derivation.check(digits)
        yield derivation
    if paper._table:
        yield Heading("Table 1, recomputed", 2)
        yield paper.table1(_TABLE_DIGITS)
    if paper._figures:
        yield Heading("Figures, redrawn with their limits as dotted lines", 2)
        yield from (
            paper._figures()
            if find_spec("matplotlib")
            else ["The figures need matplotlib: pip install matplotlib."]
        )


def document(papers: Sequence[Paper], results: Results, digits: int) -> list[Any]:
    """The items of the report, from the results of every claim."""
    items = [_INTRODUCTION.format(digits=digits), _tally(papers, results)]
    items += [_ON_SOURCES, _tally_by_source(papers, results)]
    findings = [item for paper in papers for item in _findings(paper, results)]
    items += [Heading("Findings"), *findings] if findings else []
    return items + [item for paper in papers for item in _chapter(paper, results, digits)]


def write(
    papers: Sequence[Paper],
    path: Any,
    digits: Any = 30,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Path:
    """Check the papers, and write the document. `progress` hears (label, done, total)."""
    digits, claims, results = digit_count(digits), [claim for paper in papers for claim in paper], {}
    if writable_path(path).suffix.lower() == ".pdf":
        report([], path)  # refuse now, rather than after the checks
    for done, claim in enumerate(claims):
        progress(f"{claim.paper} {claim.id}", done, len(claims))
        results[claim] = claim.check(digits)
    progress("typesetting", len(claims), len(claims))
    title = f"{papers[0].authors}, checked" if len(papers) == 1 else "Five papers on queues, checked"
    return report(document(papers, results, digits), path, title, numbers=False)  # the papers have their own
