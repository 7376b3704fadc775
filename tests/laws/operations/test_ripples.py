"""Sums of nearly constant times ripple. However such a law is built, it gives the right digits or none."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from flint import fmpz_poly

import symqueue as sq
from symqueue.laws.bare.by_transform import ByTransform
from symqueue.laws.bare.counts import GeometricCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.law import bare
from symqueue.laws.operations.compound import compound
from tests.digits import assert_digits, mp, number

R = sp.Rational
s = sq.symbols("s")
SHAPE, POINT, RARELY = R(2001, 2), R(401, 4), R(1, 1000)
SHARP = sq.Gamma(SHAPE, SHAPE)


def gamma_density(shape, rate, x):
    shape, rate, x = map(number, (shape, rate, x))
    return mp.exp(shape * mp.log(rate * x) - rate * x - mp.loggamma(shape)) / x


@cache
def direct_sum(count):
    """The density at POINT, term by term over the number of draws."""
    masses = {n: number(sq.evaluate(count.pmf(n), 30)) for n in range(85, 118)}
    return mp.fsum(mass * gamma_density(n * SHAPE, SHAPE, POINT) for n, mass in masses.items())


@pytest.mark.parametrize("count", [sq.Geometric(RARELY), sq.Poisson(100)], ids=str)
@pytest.mark.parametrize(
    "build",
    [
        lambda count: sq.Compound(count, SHARP),
        lambda count: sq.Compound(count, 2 * SHARP) / 2,
        lambda count: sq.Compound(count, sq.Gamma(SHAPE - 500, SHAPE) + sq.Gamma(500, SHAPE)),
        lambda count: sq.Compound(count, sq.Law.from_lst(SHARP.lst(s), s)),
        lambda count: sq.Law.from_lst(count.pgf(SHARP.lst(s)), s),
    ],
    ids=["plain", "scaled", "a sum", "term by its transform", "all by its transform"],
)
def test_every_harmonic_is_summed(count, build):
    assert_digits(sq.evaluate(build(count).pdf(POINT), 18), direct_sum(count), 18)


class OnlyTransform(ByTransform):
    def lst(self, s):
        return sq.Geometric(RARELY).pgf(SHARP.lst(s))


class OnlyTail(Distribution):
    """Half an atom at 1, and half a power tail."""

    def sf_inside(self, x):
        return sp.Piecewise((R(1, 2), x < 1), (0, True)) + 1 / (2 * (1 + x) ** 2)


def test_a_model_that_states_only_its_transform():
    law = OnlyTransform()
    assert_digits(sq.evaluate(law.pdf(POINT), 18), direct_sum(sq.Geometric(RARELY)), 18)
    assert (law.total_mass(), law.atoms(), law.has_moment(2), law.moment(1)) == (1, (), True, 1000)


def test_a_law_that_states_only_its_tail():
    law = OnlyTail()
    assert (law.has_moment(1), law.has_moment(2), law.has_mgf(R(1, 9))) == (True, False, False)
    assert_digits(sq.evaluate(law.pmf(sp.S.One), 10), 0.5, 10)
    assert compound(GeometricCount(R(1, 2)), law).jump_bound(sp.S(3)) == 1


@pytest.mark.parametrize(
    ("smooth", "are_peaks_known"),
    [
        (sq.Mixture([0.5, 0.5], [sq.Exponential(100)] * 2), True),
        (sq.Compound(sq.Geometric(0.5), sq.Exponential(200)), False),
    ],
)
def test_a_delay_with_a_short_smooth_part(smooth, are_peaks_known):
    """Both parts are exponential with rate 100, in disguise."""
    point, term = R(2001, 4), 1 + smooth
    assert (bare(term).peaks() is not None) == are_peaks_known
    draws = {n: (mp.mpf(999) / 1000) ** (n - 1) / 1000 for n in range(480, 501)}
    expected = mp.fsum(mass * gamma_density(n, 100, point - n) for n, mass in draws.items())
    assert_digits(sq.evaluate(sq.Compound(sq.Geometric(RARELY), term).pdf(point)), expected, 15)


@pytest.mark.slow
def test_the_faint_kinks_of_many_evenly_spaced_samples_are_not_overlooked():
    """P(W <= x) = (1 - rho) sum (-lambda)**k / k! E[(x - S_k)**k exp(lambda (x - S_k)); S_k <= x]."""
    rate, x, total = mp.mpf(3) / 1000, mp.mpf("500.3"), 0
    sums, one = fmpz_poly([1]), fmpz_poly([0] + [1] * 299)
    for k in range(25):
        terms = (int(ways) * (x - j) ** k * mp.exp(rate * (x - j)) for j, ways in enumerate(sums.coeffs()))
        total, sums = total + (-rate / 299) ** k / mp.factorial(k) * mp.fsum(terms), sums.mul_low(one, 501)
    expected, tail = (
        1 - (1 - 150 * rate) * total,
        sq.MG1(0.003, sq.Empirical(range(1, 300))).waiting_time().sf(500.3),
    )
    assert_digits(sq.evaluate(tail, 25), expected, 25)
    assert_digits(sq.evaluate(tail.body, 6), expected, 6)
    with pytest.raises(sq.AccuracyError):  # the series settles on a value that is wrong from the 9th digit
        sq.evaluate(tail, 12, method="bromwich")


def test_a_capped_mixture_knows_its_peaks():
    service = sq.Mixture([0.7, 0.3], [sq.Deterministic(0.5), sq.Exponential(0.5)]).capped(4)
    wait = sq.Queue(0.45, service, batch=sq.Geometric(0.5)).waiting_time()

    # The Fourier series of the damped tail, with Hann's window. At a jump it gives the middle.
    k, rate, mean = np.arange(200_000), 0.45, 1.9 - 1.2 * np.exp(-2)
    u = (11 + 1j * np.pi * k) / 12
    one = 0.7 * np.exp(-u / 2) + 0.3 * (1 + 2 * u * np.exp(-4 * u - 2)) / (1 + 2 * u)
    transform = (1 - rate * mean) * u / (u - rate + rate * one / (2 - one)) / (2 - one)
    terms = (-1.0) ** k * ((1 - transform) / u).real * np.cos(np.pi * k / (2 * len(k))) ** 2
    assert_digits(
        sq.evaluate(wait.sf(12) + wait.pmf(12) / 2), np.exp(11) / 12 * (terms.sum() - terms[0] / 2), 8
    )
