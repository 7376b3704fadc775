"""Finding a claim, and reading it."""

import re
from pathlib import Path

import pytest
import sympy as sp

import symqueue as sq
from symqueue.derivations.document.prose import prose_latex, prose_text
from symqueue.papers.claim import SOURCES
from tests.papers.test_claims import CLAIMS, CORRECTED, REFUTED, expected_status


def test_ids_are_unique_and_lead_to_their_claims():
    for paper in sq.papers.ALL:
        assert len(set(paper.ids)) == len(paper) == len(list(paper))
        assert all(paper[claim.id] is claim and claim.paper == paper.name for claim in paper)
        assert getattr(sq.papers, paper.name) is paper
        assert all(id in repr(paper) for id in paper.ids)


def test_an_alias_leads_to_the_claim_that_covers_it():
    assert sq.papers.bertsimas1989["table1-row7"].id == "table1"


@pytest.mark.parametrize(
    ("lookup", "message"),
    [
        (lambda: sq.papers.neuts1967["eq222"], "did you mean eq22"),
        (lambda: sq.papers.neuts1967[22], "no claim of neuts1967 called 22"),
        (lambda: sq.papers.neuts1967[["eq22"]], "no claim of neuts1967"),
        (lambda: sq.papers.neuts1967["zzz"], "the ids are eq2, eq3"),
        (lambda: sq.papers.named("Neuts"), "did you mean neuts1967"),
    ],
)
def test_a_wrong_name_gets_advice(lookup, message):
    with pytest.raises(KeyError, match=message) as caught:
        lookup()
    assert isinstance(caught.value, sq.ParameterError)


def test_bad_arguments_are_refused():
    with pytest.raises(sq.ParameterError, match="digits"):
        sq.papers.neuts1967["eq20"].check(0)
    with pytest.raises(sq.ParameterError, match="no table"):
        sq.papers.neuts1967.table1()


def test_a_formula_is_a_plain_expression():
    formula = sq.papers.neuts1967["eq22"].formula
    assert isinstance(formula, sp.Expr)
    assert sq.evaluate(formula, subs={"lambda": 0.5, "H_1": 1, "H_2": 1.5, "H_3": 3}) == 10.75


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "cells"),
    [("bertsimas1989", ["6.60688"]), ("ferreira2013", ["M 15", "P 0.5", "P 1", "P 5", "P 10", "P 15"])],
)
def test_a_table_marks_just_the_cells_that_differ(paper, cells):
    marked = [
        line.split() for line in str(sq.papers.named(paper).table1(9)).splitlines() if "differs" in line
    ]
    assert [" ".join(words[: len(cells[0].split())]) for words in marked] == cells


def test_the_notation_of_sentences():
    sentence = 'If $rho <= 1$, then 5% of $p_{0,n}"at"t_1$ is $1.5e-13$.'
    assert prose_text(sentence) == "If rho <= 1, then 5% of p_(0,n) at t_1 is 1.5e-13."
    assert prose_text(sentence, use_unicode=True) == "If ρ ≤ 1, then 5% of p₀,ₙ at t₁ is 1.5e-13."
    assert prose_text("$int_0^oo e^{-L(t)} d t$", use_unicode=True) == "∫[0, ∞] exp(-L(t)) d t"
    assert (
        prose_latex(sentence) == r"If $\rho  \le  1$, then 5\% of $p_{0,n}$ at $t_1$ is $1.5\times 10^{-13}$."
    )


def test_the_manual_lists_every_correction_and_refutation():
    text = (Path(__file__).parents[2] / "docs" / "reference" / "papers.md").read_text()
    for heading, listed in (("Corrected", CORRECTED), ("Refuted", REFUTED)):
        section = text.split(f"## {heading}\n")[1].split("\n## ")[0]
        rows = set(re.findall(r"^\| `(\w+)` \| `([^`]+)` \|", section, re.MULTILINE))
        assert rows == {(paper, id) for paper, ids in listed.items() for id in ids}


def test_the_manual_counts_the_claims():
    text = (Path(__file__).parents[2] / "docs" / "reference" / "papers.md").read_text()
    for paper in sq.papers.ALL:
        corrected, refuted = (len(listed.get(paper.name, ())) for listed in (CORRECTED, REFUTED))
        counts = [len(paper), len(paper) - corrected - refuted, corrected, refuted]
        counts += map([claim.source for claim in paper].count, SOURCES)
        (row,) = re.findall(rf"^\| `{paper.name}` \| .*\* \| (.*) \|$", text, re.MULTILINE)
        assert row == " | ".join(map(str, counts))


def statuses_from(source):
    """The tests of the claims hold each computed status to the expected one."""
    statuses = [expected_status(claim) for claim in CLAIMS if claim.source == source]
    return {status: statuses.count(status) for status in ("confirmed", "corrected", "refuted")}


def test_the_manual_and_the_readme_count_by_source():
    root = Path(__file__).parents[2]
    manual = (root / "docs" / "reference" / "papers.md").read_text()
    (row,) = re.findall(rf"^.*as {len(CLAIMS)} claims.*$", (root / "README.md").read_text(), re.MULTILINE)
    assert {claim.source for claim in CLAIMS} == set(SOURCES)
    for source in SOURCES:
        counts = statuses_from(source)
        total = sum(counts.values())
        assert f"| `{source}` | {total} | {' | '.join(map(str, counts.values()))} |" in manual
        listed = ", ".join(f"{count} {status}" for status, count in counts.items() if count)
        assert f"{total} {source} ({listed})" in row


def test_a_claim_that_is_not_as_printed_says_why():
    added = [
        claim
        for paper in sq.papers.ALL
        for section in paper._sections
        if "added to the paper" in section.title
        for claim in section.claims
    ]
    assert {claim.source for claim in added} == {"beyond the paper"}
    assert [
        claim.id for claim in CLAIMS if claim.source != "as printed" and not claim.note and claim not in added
    ] == []
