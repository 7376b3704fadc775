"""One line for many times, one polynomial for each cell, and one set of panels for every s."""

import pytest
from flint import acb, arb, fmpq
from hypothesis import given
from hypothesis import strategies as st

from symqueue.numerics.core.precision import Declined, job, working_bits
from symqueue.numerics.core.special import exponential_integral
from symqueue.numerics.laplace.blocks import LatticeTransform
from symqueue.numerics.laplace.bromwich import Bromwich, Spectrum
from symqueue.numerics.laplace.cellwise import Cellwise
from symqueue.numerics.laplace.forward import NumericTransform

times = st.integers(1, 900).map(lambda k: fmpq(k, 100))


def assert_holds(compute, reference, bits=96):
    with job(), working_bits(bits):
        value = compute()
    with job(), working_bits(4 * bits):
        expected = acb(reference())
        assert value.overlaps(expected) and value.rad() < (1 + abs(expected)) * 2.0 ** (24 - bits)


class Counted:
    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, s):
        self.calls += 1
        return self.function(s)


def test_one_line_serves_a_range_of_times():
    transform = Counted(lambda s: 1 / (s + 1).sqrt())
    inverse, counts = Bromwich(transform, is_real=True), []
    for t in (fmpq(k, 10) for k in range(40, 15, -1)):
        assert_holds(lambda t=t: inverse(t, Spectrum()), lambda t=t: arb(-t).exp() / (arb.pi() * t).sqrt())
        counts.append(transform.calls)
    assert counts[0] == counts[-1]


@given(st.lists(times, min_size=1, max_size=4))
def test_a_complex_inverse_at_any_times_in_any_order(points):
    inverse = Bromwich(lambda s: 1 / (s + acb(1, 2)), is_real=False)
    for t in points:
        assert_holds(lambda t=t: inverse(t, Spectrum(height=fmpq(2))), lambda t=t: (-acb(1, 2) * t).exp())


def delayed_equation(t):
    """f'(t) = -f(t - 1), with f = 1 on [0, 1)."""
    return sum((-1) ** k * arb(t - k) ** k / arb.fac_ui(k) for k in range(int(t.floor()) + 1))


PIECEWISE = {
    "staircase": (lambda s: 1 / (s * (1 - (-s).exp())), lambda t: t.floor() + 1),
    "impulses left out": (
        lambda s: (1 + 1 / s) / (1 - (-s).exp() / 2),
        lambda t: 2 - fmpq(1, 2) ** int(t.floor()),
    ),
    "delayed equation": (lambda s: 1 / (s + (-s).exp()), delayed_equation),
    "power tail": (lambda s: 1 / s + exponential_integral(acb(3), s), lambda t: 1 + (t**-3 if t >= 1 else 0)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PIECEWISE)
@given(times | st.integers(1, 9).map(fmpq))
def test_cell_by_cell_holds_the_value_from_the_right(name, t):
    transform, reference = PIECEWISE[name]
    inverse = Cellwise(LatticeTransform(transform, fmpq(1)))
    assert_holds(lambda: inverse(t, fmpq(0), 6000), lambda: reference(t))


def test_a_piece_that_is_singular_at_its_start():
    inverse = Cellwise(LatticeTransform(lambda s: (1 + (-s).exp()) / s ** fmpq(3, 2), fmpq(1)))
    t = fmpq(13, 10)
    assert_holds(
        lambda: inverse(t, fmpq(0), 6000), lambda: 2 * (arb(t).sqrt() + arb(t - 1).sqrt()) / arb.pi().sqrt()
    )


@pytest.mark.parametrize("size", [1, fmpq(1, 10**12)])
def test_a_kink_off_the_lattice_is_never_smoothed_over(size):
    inverse = Cellwise(
        LatticeTransform(lambda s: (-s).exp() / s + size * (-s * fmpq(17, 7)).exp() / s**2, fmpq(1))
    )
    with job(), working_bits(96), pytest.raises(Declined):
        inverse(fmpq(5, 2), fmpq(0), 6000)


def numeric(function, kinks=(), stop=None):
    def between(low, high):
        return [x for x in kinks if low < x and (high is None or x < high)]

    return NumericTransform(function, lambda: stop, between, [], truncated=False)


PAIRS = {
    "singular at 0": (
        lambda: numeric(lambda x: x ** fmpq(-3, 5) * (-x).exp()),
        lambda s: arb(fmpq(2, 5)).gamma() / (s + 1) ** fmpq(2, 5),
    ),
    "flat at 0": (
        lambda: numeric(lambda x: (-1 / x).exp() / x.sqrt()),
        lambda s: (arb.pi() / s).sqrt() * (-2 * s.sqrt()).exp(),
    ),
    "late power tail": (
        lambda: numeric(lambda x: x**-3 if x.real > 1 else acb(0), [fmpq(1)]),
        lambda s: s.expint(3),
    ),
    "cut off": (
        lambda: numeric(lambda x: x, stop=fmpq(7, 3)),
        lambda s: (1 - (1 + 7 * s / 3) * (-7 * s / 3).exp()) / s**2,
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_a_transform_from_panels_at_every_scale(name):
    build, reference = PAIRS[name]
    transform = build()
    for s in (acb(2, 30), acb(0.125, 0.5), acb(0.5, 4000), acb(40), acb(2**-10, 1)):
        assert_holds(lambda s=s: transform(s), lambda s=s: reference(s))


@pytest.mark.parametrize("name", PAIRS)
def test_the_panels_of_a_high_point_serve_the_lower_points_of_its_line(name):
    build, reference = PAIRS[name]
    transform = build()
    for s in (acb(1.5, 30), acb(1.5, 12), acb(1.5, 5), acb(1.5, 2), acb(1.5)):
        assert_holds(lambda s=s: transform(s), lambda s=s: reference(s))
    assert sum(len(built.plans) for built in transform.built) < 5


def test_a_transform_at_a_high_precision():
    build, reference = PAIRS["late power tail"]
    assert_holds(lambda: build()(acb(8, 30)), lambda: reference(acb(8, 30)), bits=400)


@pytest.mark.parametrize(("s", "length"), [(acb(2), 5), (acb(1, 90), 20), (acb(0.75), 70)])
def test_its_taylor_coefficients(s, length):
    transform = numeric(lambda x: x.sqrt() * (-x).exp())
    for k in (0, 1, length - 1):
        assert_holds(
            lambda k=k: transform.taylor(s, length)[k] * s.real**k,
            lambda k=k: (-s.real) ** k * arb(k + 1.5).gamma() / arb.fac_ui(k) / (s + 1) ** (k + 1.5),
        )
