"""Every claim has the status that it should, and a check that can fail."""

from dataclasses import replace

import pytest
import sympy as sp

import symqueue as sq
from symqueue.derivations.document import comparisons
from symqueue.papers import Result

DIGITS = 10
CLAIMS = [claim for paper in sq.papers.ALL for claim in paper]
CORRECTED = {
    "ferreira2013": {"table1", "s2-second"},
    "bertsimas1989": {"table1", "s6.2-busy-scv"},
    "neuts1967": {"eq21", "eq22", "eq23", "eq24"},
}
REFUTED = {
    "ferreira2003": {"s4-range", "s4-dominance"},
    "ferreira2013": {"note1-range", "eq4", "eq11", "s4-split"},
    "bertsimas1989": {"hosono-error"},
}
DERIVATIONS = list({claim._derive: claim for claim in reversed(CLAIMS) if claim.has_derivation}.values())


def name(claim):
    return f"{claim.paper}-{claim.id}"


def expected_status(claim):
    if claim.id in REFUTED.get(claim.paper, ()):
        return "refuted"
    return "corrected" if claim.id in CORRECTED.get(claim.paper, ()) else "confirmed"


def perturbed(finding):
    """An equation with our side a little off, or an inequality turned round."""
    comparison = finding.comparison
    if comparison.relation != "=":
        return replace(comparison, left=comparison.right, right=comparison.left)
    factor, shift = 1 + sp.Rational(1, 10 ** (DIGITS - 2)), 3 * (comparison.tolerance or 0)
    if finding.proved:
        return replace(comparison, left=comparison.left * factor + (factor - 1) * int(comparison.left == 0))

    def nudged(digits):
        value = sp.N(comparisons.value(comparison.left, tuple(finding.point.items()), digits), digits + 5)
        return value + shift if shift else value * factor if value != 0 else factor - 1

    return replace(comparison, left=nudged, points=(finding.point,))


def unchecked_displays(claim, parts):
    """The displayed formulas that are no side of a comparison, as they stand or in a concrete case."""
    sides = []
    for part in parts:
        if isinstance(part, comparisons.Comparison):
            own = [part.left, part.right]
            sides += own + [case.general for case in part.cases if case.expr in own]
    formulas = replace(claim, _parts=lambda: parts)._formulas()
    return [formula.name for formula in formulas if formula.expr not in sides]


@pytest.mark.slow
@pytest.mark.parametrize("claim", CLAIMS, ids=name)
def test_status_displays_and_that_a_perturbation_is_noticed(claim):
    parts = list(claim._parts())
    result = replace(claim, _parts=lambda: parts).check(DIGITS)
    is_shown = [not isinstance(part, comparisons.Comparison) or part.is_shown for part in parts]
    assert is_shown == sorted(is_shown, reverse=True), "what is displayed must be declared first"
    assert unchecked_displays(claim, parts) == []
    assert result.status == expected_status(claim)
    assert any(finding.holds for finding in result.findings)
    for finding in result.findings:
        if not finding.holds:
            mended = replace(finding.comparison, relation="=", left=finding.comparison.right)
            assert Result.of(claim.id, [mended], DIGITS).status == "confirmed"
        elif finding.comparison.role == "ours":
            with pytest.raises(sq.SymqueueError, match="our own formula fails"):
                Result.of(claim.id, [perturbed(finding)], DIGITS)
        else:
            assert Result.of(claim.id, [perturbed(finding)], DIGITS).status != "confirmed"


@pytest.mark.slow
@pytest.mark.parametrize("claim", DERIVATIONS, ids=name)
def test_every_step_holds_and_can_fail(claim):
    derivation = claim.derivation
    assert len(derivation) >= 4
    for step, finding in zip(derivation, derivation.check(DIGITS), strict=True):
        broken = replace(derivation, steps=(replace(step, comparison=perturbed(finding)),))
        with pytest.raises(sq.SymqueueError, match="step 1 of"):
            broken.check(DIGITS)


def test_a_display_that_is_only_shown_is_found():
    claim = sq.papers.rockower1976["eq7"]
    display, *checks = claim._parts()
    assert unchecked_displays(claim, [replace(display, expr=-display.expr), *checks]) == ["Z"]


def test_the_listed_exceptions_are_claims():
    for listed in (CORRECTED, REFUTED):
        for paper, ids in listed.items():
            assert ids <= set(sq.papers.named(paper).ids)


def test_a_wrong_builder_is_caught(monkeypatch):
    right = sq.MGInf.peakedness
    monkeypatch.setattr(sq.MGInf, "peakedness", lambda queue: right(queue) * (1 + sp.Rational(1, 10**25)))
    claim = sq.papers.ferreira2013["eq3"]
    assert claim.check(20).status == "confirmed"
    with pytest.raises(sq.SymqueueError, match="our own formula fails in ferreira2013 eq3"):
        claim.check(30)


@pytest.mark.parametrize(
    ("paper", "id", "values"),
    [
        ("neuts1967", "eq23", [("3.00000000", "-10.0000000")]),
        ("bertsimas1989", "s6.2-busy-scv", [("2.36703976", "2.327")]),
        ("ferreira2003", "s4-dominance", [("0.945517925", "0.899547706")]),
    ],
)
def test_a_difference_shows_both_values(paper, id, values):
    result = sq.papers.named(paper)[id].check(DIGITS)
    assert [finding.values() for finding in result.differences] == values


def test_the_result_says_whether_it_was_proved():
    proved, agreed = (sq.papers.ferreira2003[id].check(12) for id in ("s3-altform", "eq2.2"))
    assert (proved.proved, repr(proved)) == (True, "confirmed: proved")
    assert (agreed.proved, repr(agreed)) == (False, "confirmed: agrees to 12 digits")
    assert not sq.papers.ferreira2003["s5-mm"].check(12).proved  # a search is no proof
