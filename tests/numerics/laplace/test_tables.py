"""Polynomials that stand in for a dear function or a dear transform, and work on whole columns."""

import pytest
from flint import acb, arb, fmpq

import symqueue as sq
from symqueue.numerics.core.columns import WithColumns, over, with_first
from symqueue.numerics.core.precision import Declined, job, working_bits
from symqueue.numerics.integration.pieces import Pieces
from symqueue.numerics.laplace.segments import Segments
from symqueue.numerics.laplace.tabulated import TabulatedTransform
from symqueue.numerics.search.fixed_point import FixedPoints
from tests.digits import assert_digits, mp

BITS = 48


def table(function, kinks=(), stop=None, marks=()):
    def between(low, high):
        return [x for x in kinks if low < x and (high is None or x < high)]

    return Pieces(function, stop, between, list(map(arb, marks)), BITS)


def assert_holds(value, expected, scale=1):
    assert value.overlaps(acb(expected)) and value.rad() < scale * 2.0 ** (16 - BITS)


PAIRS = {
    "smooth": (lambda: table(lambda x: x * (-x).exp()), lambda s: 1 / (s + 1) ** 2),
    "a root at 0": (
        lambda: table(lambda x: x.sqrt() * (-x).exp()),
        lambda s: arb.pi().sqrt() / 2 / (s + 1) ** fmpq(3, 2),
    ),
    "a root after a kink": (
        lambda: table(
            lambda x: (-x).exp() * (1 + ((x - fmpq(3, 4)).sqrt() if x.real > 0.75 else 0)), [fmpq(3, 4)]
        ),
        lambda s: 1 / (s + 1) + (-3 * (s + 1) / 4).exp() * arb.pi().sqrt() / 2 / (s + 1) ** fmpq(3, 2),
    ),
    "cut off": (
        lambda: table(lambda x: (-x).exp(), stop=fmpq(7, 3)),
        lambda s: (1 - (-7 * (s + 1) / 3).exp()) / (s + 1),
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_the_integral_of_a_table(name):
    build, reference = PAIRS[name]
    with job(), working_bits(96):
        assert_holds(build().integral(), reference(acb(0)))


@pytest.mark.parametrize("name", PAIRS)
def test_the_transform_of_a_table_at_every_scale(name):
    build, reference = PAIRS[name]
    with job(), working_bits(96):
        transform = TabulatedTransform(build())
        for s in (acb(2, 30), acb(0.125, 0.5), acb(0.5, 4000), acb(40), acb(2**-10)):
            assert_holds(transform(s), reference(s))


def test_a_table_that_stops_has_a_transform_left_of_the_axis():
    build, reference = PAIRS["cut off"]
    with job(), working_bits(96):
        assert_holds(TabulatedTransform(build())(acb(-3, 2)), reference(acb(-3, 2)), scale=1000)


def test_a_mark_carries_a_table_across_a_gap():
    with job(), working_bits(96):
        pieces = table(lambda x: (-x).exp() + (-(((x - 5000) / 20) ** 2)).exp() / 20, marks=[5000])
        assert_holds(pieces.integral(), 1 + arb.pi().sqrt())


def test_a_kink_that_is_not_listed_is_never_smoothed_over():
    with job(), working_bits(96), pytest.raises(Declined):
        table(lambda x: acb(abs(x - fmpq(5, 7))), stop=fmpq(1)).integral()


class Kinked:
    """A transform with a kink at 1, and one at 5/2 that its amplitudes may hide in those of the first."""

    def __init__(self, hidden):
        self.hidden, self.calls = hidden, 0

    def amplitudes(self, s, delays=()):
        self.calls += 1
        return [1 / (s + 1).sqrt(), (1 + self.hidden * (-3 * s / 2).exp()) / (s + 2)]

    def __call__(self, s):
        first, second = self.amplitudes(s)
        return first + second * (-s).exp()


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("hidden", [0, fmpq(1, 10**12)], ids=str)
def test_segments_replace_a_transform_only_where_they_fit_it(side, hidden):
    transform = Kinked(hidden)
    segments = Segments(transform, transform.amplitudes, lambda decay: [fmpq(0), fmpq(1)])
    points = [acb(2, side * height) for height in range(1030, 1430)]
    with job(), working_bits(96):
        values, calls = segments.over(points), transform.calls
    with job(), working_bits(200):
        assert all(
            v.overlaps(transform(s)) and v.rad() < 2.0**-76 for v, s in zip(values, points, strict=True)
        )
    assert (calls < len(points) / 4) == (hidden == 0)


def test_a_column_stands_for_any_argument():
    assert over(lambda a, b, c: a * b + c, [1, 2, 3], 10, [4, 5, 6]) == [14, 25, 36]
    assert over(with_first(lambda a, b: a - b, [5, 7]), [1, 2]) == [4, 5]


def test_a_function_with_columns_gets_them_whole():
    function = with_first(WithColumns(lambda a, b: "one", lambda a, b: [len(b)] * a), 2)
    assert (function(7), over(function, [7, 8, 9])) == ("one", [3, 3])


def test_fixed_points_by_columns_are_the_busy_period_of_the_single_server():
    rate = fmpq(19, 20)
    roots = FixedPoints(lambda s, z: 1 / (1 + s + rate - rate * z))
    # The second column starts from the roots of the first, and the lowest point hardly contracts.
    for real in (2**-12, 3):
        points = [acb(real, height) for height in (0, 0.25, 2, 50, -7)]
        with job(), working_bits(96):
            found = roots.over(points)
        with job(), working_bits(200):
            for root, s in zip(found, points, strict=True):
                total = 1 + s + rate
                expected = 2 / (total * (1 + (1 - 4 * rate / total**2).sqrt()))
                assert root.overlaps(expected) and root.rad() < 2.0**-72


@pytest.mark.slow
def test_a_busy_period_whose_mean_load_takes_an_inversion():
    """Service is the sum of two gamma laws, which is a negative binomial mixture of gamma laws."""
    busy = sq.MGInf(2, sq.Gamma(1.5, 4) + sq.Gamma(0.25, 5)).busy_period()
    with mp.workdps(20):
        shares = [mp.binomial(k + 0.5, k) * mp.mpf(0.8) ** 1.5 / 5**k for k in range(24)]

        def present(t):
            """lambda E min(S, t)"""
            parts = ((share, k + 1.75) for k, share in enumerate(shares))
            return 2 * sum(
                share * (a / 5 * mp.gammainc(a + 1, 0, 5 * t, True) + t * mp.gammainc(a, 5 * t, mp.inf, True))
                for share, a in parts
            )

        area = mp.quad(lambda t: mp.exp(-3 * t - present(t)), [0, 1, 4, 12], maxdegree=4)
    assert_digits(sq.evaluate(busy.lst(3), 10), 1 + (3 - 1 / area) / 2, 10)
