"""Random exponential polynomials with delays: to the transform and back, by every route."""

from typing import NamedTuple

import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import symqueue as sq
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits, mp, number

s, t = sq.symbols("s t")


class Term(NamedTuple):
    """weight u**power exp(rate u) cos(frequency u), where u = t - delay >= 0."""

    weight: sp.Rational
    power: int
    rate: sp.Rational
    frequency: sp.Rational
    delay: sp.Rational

    def transform(self):
        shifted = s - self.rate
        wave = shifted / (shifted**2 + self.frequency**2)
        return self.weight * sp.exp(-self.delay * s) * (-1) ** self.power * wave.diff(s, self.power)

    def formula(self):
        u = t - self.delay
        wave = u**self.power * sp.exp(self.rate * u) * sp.cos(self.frequency * u)
        return self.weight * wave * sp.Heaviside(u, 1)

    def at(self, time):
        weight, rate, frequency, u = map(number, (self.weight, self.rate, self.frequency, time - self.delay))
        return weight * u**self.power * mp.exp(rate * u) * mp.cos(frequency * u) if u >= 0 else 0


def fractions(low, high, denominator):
    return st.integers(low * denominator, high * denominator).map(lambda k: sp.Rational(k, denominator))


terms = st.builds(
    Term,
    fractions(-3, 3, 7).filter(bool),
    st.integers(0, 2),
    fractions(-4, 1, 3),
    fractions(0, 9, 1),
    fractions(0, 3, 2),
)
# Distinct rates keep the sum from vanishing identically. Times on the lattice of delays meet the jumps.
functions = st.lists(terms, min_size=1, max_size=3, unique_by=lambda term: term.rate)
times = fractions(0, 6, 2) | fractions(0, 20, 13)


def transform_of(function):
    return sum(term.transform() for term in function)


@settings(max_examples=12)
@given(functions, times, st.integers(3, 60))
def test_the_inverse_is_the_function(function, time, digits):
    inverse = sq.inverse_laplace(transform_of(function), s, t)
    assert_digits(sq.evaluate(inverse, digits, {t: time}), sum(term.at(time) for term in function), digits)


@settings(max_examples=12)
@given(functions, times, st.integers(3, 60))
def test_residues_give_the_function(function, time, digits):
    node = InverseLaplace(transform_of(function), s, time, ())
    assert_digits(sq.evaluate(node, digits, method="residues"), sum(x.at(time) for x in function), digits)


@settings(max_examples=12)
@given(functions, st.integers(0, 60), st.integers(3, 40))
def test_bromwich_lines_give_the_function(function, step, digits):
    time = step / sp.S(7) + sp.Rational(1, 1000)
    node = InverseLaplace(transform_of(function), s, time, ())
    assert_digits(sq.evaluate(node, digits, method="bromwich"), sum(x.at(time) for x in function), digits)


@settings(max_examples=8)
@given(terms, times)
def test_there_and_back(term, time):
    back = sq.inverse_laplace(sq.laplace(term.formula(), t, s), s, time)
    assert_digits(sq.evaluate(back, 25), term.at(time), 25)
