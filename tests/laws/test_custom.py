"""Laws that the user defines: abstract, by a CDF, by a transform, or by a hazard equation."""

import sympy as sp

import symqueue as sq
from tests.queues.checks import assert_digits, assert_formula

lam, rho, beta, s, t = sq.symbols("lambda rho beta s t")


def test_an_abstract_law_takes_concrete_moments_later():
    law, concrete = sq.General("H"), sq.Erlang(2, 3)
    moments = {law.moment(n): concrete.moment(n) for n in (1, 2, 3)}
    assert law.cumulant(3).subs(moments) == concrete.cumulant(3)
    assert (str(law.sf(t)), str(law.lst(s))) == ("1 - H(t)", "Hhat(s)")


def test_a_cdf_and_a_transform_define_the_same_queue():
    expected = sq.MG1(0.25, sq.Erlang(2, 1)).waiting_time().cdf(2)
    for law in (sq.Law.from_cdf(1 - (1 + t) * sp.exp(-t), t), sq.Law.from_lst((1 + s) ** -2, s)):
        assert_digits(sq.MG1(0.25, law).waiting_time().cdf(2), expected)


def test_divergent_moments_are_found():
    by_cdf = sq.Law.from_cdf(1 - (1 + t) ** -2, t)
    assert (sq.evaluate(by_cdf.mean() - 1), by_cdf.var()) == (0, sp.oo)
    assert sq.Law.from_lst(sp.exp(-sp.sqrt(s)), s).mean() == sp.oo


def test_the_riccati_law_solves_its_equation():
    law = sq.Riccati(lam, rho, beta)
    assert_formula(law.cdf(t).diff(t) / law.sf(t) - lam * law.cdf(t), beta)
    assert_formula(
        law.moment(3), -6 * sp.polylog(3, 1 - sp.exp(rho), evaluate=False) / (lam * (lam + beta) ** 2)
    )


def test_the_riccati_series_and_bounds():
    law = sq.Riccati(1, 0.5, 0)
    moment, (low, high) = sq.evaluate(law.moment(2)), law.moment_bounds(2)
    assert sq.evaluate(low) < moment < sq.evaluate(high)
    assert law.series_terms(2, 0.01) == 12
    assert abs(sq.evaluate(law.moment_series(2, 12)) - moment) < 0.01
    assert_digits(law.cdf_series(1, 60), law.cdf(1))
