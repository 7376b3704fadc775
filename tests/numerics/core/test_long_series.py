"""Long products and inverses hold the terms that exact arithmetic gives."""

import pytest
from flint import acb, acb_poly, fmpq, fmpq_poly

from symqueue.numerics.core.long_series import long_inverse, long_product
from symqueue.numerics.core.precision import job, working_bits

LENGTH = 1600


def dying(ratio):
    """1 - ratio z, and a tail that falls so fast that only its norm is used."""
    return [fmpq(1), -ratio, *(fmpq(1, 2 ** (20 * k)) for k in range(2, LENGTH))]


def assert_holds(found, exact_term):
    for k in (0, 1, 77, LENGTH // 2, LENGTH - 1):
        with working_bits(300):
            assert found[k].overlaps(exact_term(k))
    assert found[LENGTH - 1].rel_accuracy_bits() > 30


@pytest.mark.parametrize("ratio", [fmpq(1, 3), fmpq(1), fmpq(-7, 5)])
def test_an_inverse_holds_its_partial_fractions(ratio):
    small = fmpq(1, 2**20)  # the series is 1 - ratio z + (small z)**2 / (1 - small z)
    top = fmpq_poly([1, -small])
    bottom = fmpq_poly([1, -ratio]) * top + fmpq_poly([0, 0, small**2])

    def term(k):
        slope = acb_poly(bottom.derivative())
        return -sum(acb_poly(top)(z) / (slope(z) * z ** (k + 1)) for z, _ in bottom.complex_roots())

    with job(), working_bits(80):
        assert_holds(long_inverse(acb_poly(list(map(acb, dying(ratio)))), LENGTH), term)


@pytest.mark.parametrize("ratio", [fmpq(1, 3), fmpq(-7, 5)])
def test_a_product_holds_the_sums_of_its_terms(ratio):
    one, other = dying(fmpq(1, 7)), [ratio**k for k in range(LENGTH)]
    with job(), working_bits(80):
        found = long_product(*(acb_poly(list(map(acb, terms))) for terms in (one, other)), LENGTH)
        assert_holds(found, lambda k: sum(acb(one[j]) * acb(other[k - j]) for j in range(k + 1)))


def test_a_tail_that_outweighs_the_head_far_out_is_not_dropped():
    """The inverse of the head falls like 2**(-30 k), and that of the whole like 2**(-20 k)."""
    terms = [acb(1), -(acb(2) ** -30), *(acb(2) ** (-20 * k - 400) for k in range(2, LENGTH))]
    with job(), working_bits(80):
        assert long_inverse(acb_poly(terms), LENGTH) is None
