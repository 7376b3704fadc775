"""Rules on a cell, the blocks that feed them, and the errors that a line reports, against closed forms."""

import pytest
from flint import acb, arb, fmpq

from symqueue.numerics.core.precision import Declined, job, working_bits
from symqueue.numerics.integration.limits import Unbounded
from symqueue.numerics.laplace.blocks import Blocks, LatticeTransform
from symqueue.numerics.laplace.cell_rules import graded_rule, smooth_rule, weights
from symqueue.numerics.laplace.cellwise import AtTime, Cellwise
from symqueue.numerics.laplace.line import CHECK_TERMS, Accelerated, LateError

RULES = {"smooth": smooth_rule(6), "graded": graded_rule(14), "its check": graded_rule(14, is_check=True)}
HAIR = fmpq(1, 10**9)


def assert_holds(compute, reference, bits=80):
    with job(), working_bits(bits):
        value = compute()
    with job(), working_bits(4 * bits):
        expected = acb(reference())
        assert value.overlaps(expected) and value.rad() < (1 + abs(expected)) * 2.0 ** (24 - bits)


def applied(rule, x, coefficient):
    first, *rest = weights(rule, x, 200)
    terms = (2 * weight * coefficient(m) for weight, m in zip(rest, rule.numbers, strict=True))
    return sum(terms, first * coefficient(0)).real


def cells(function, **options):
    return Cellwise(LatticeTransform(function, fmpq(1), **options))


def powers_after_kinks(power):
    """The sum of (t - k)**power / 2**k over the kinks k before t, and its transform."""
    return (
        lambda s: arb(power + 1).gamma() / s ** (power + 1) / (1 - (-s).exp() / 2),
        lambda t: sum(arb(t - k) ** power / 2**k for k in range(int(t.ceil()))),
    )


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
@pytest.mark.parametrize("x", [fmpq(1, 7), fmpq(1)], ids=str)
def test_a_rule_is_exact_at_its_rates(rule, x):
    with job(), working_bits(300):
        for p in map(arb, rule.rates):
            value = applied(rule, x, lambda m, p=p: -(-p).expm1() / acb(p, 2 * arb.pi() * m))
            assert abs(value - (-p * x).exp()) < 2.0**-150


@pytest.mark.parametrize("rule", RULES.values(), ids=RULES)
def test_an_impulse_adds_nothing_to_a_rule(rule):
    with job(), working_bits(300):
        assert abs(applied(rule, fmpq(2, 5), lambda m: acb(1))) < 2.0**-150


@pytest.mark.parametrize("overlap", [0, 2, 40])
def test_a_window_leaves_the_value_of_a_cell_alone(overlap):
    staircase = LatticeTransform(lambda s: 1 / (s * (1 - (-s).exp())), fmpq(1))
    with job():
        blocks = Blocks(staircase, fmpq(1), fmpq(30), 64, is_late=False)
        with working_bits(blocks.bits):
            value = AtTime(blocks, fmpq(53, 2), overlap).by_rule(smooth_rule(12), fmpq(1, 2))
            assert abs(value - 27) < 2.0**-50


@pytest.mark.parametrize("power", [fmpq(-1, 2), fmpq(1, 3), fmpq(5, 2)], ids=str)
@pytest.mark.parametrize("t", [3 - HAIR, fmpq(31, 10), fmpq(7, 2), fmpq(403, 10)], ids=str)
def test_pieces_that_start_as_a_power(power, t):
    transform, reference = powers_after_kinks(power)
    assert_holds(lambda: cells(transform)(t, fmpq(0), 60_000), lambda: reference(t))


@pytest.mark.parametrize("power", [fmpq(-1, 2), fmpq(1, 3), fmpq(5, 2)], ids=str)
@pytest.mark.parametrize("after", [fmpq(1, 1000), HAIR], ids=str)
def test_just_after_a_singular_kink_the_value_is_right_or_declined(power, after):
    transform, reference = powers_after_kinks(power)
    with job(), working_bits(48):
        try:
            value = cells(transform)(2 + after, fmpq(0), 6000)
        except Declined:
            return
        assert value.overlaps(acb(reference(2 + after)))


@pytest.mark.parametrize(("is_from_left", "steps"), [(False, 3), (True, 2)])
def test_either_side_of_a_jump_before_a_square_root(is_from_left, steps):
    roots, reference = powers_after_kinks(fmpq(1, 2))
    inverse = cells(lambda s: roots(s) + 1 / (s * (1 - (-s).exp())))
    assert_holds(lambda: inverse(fmpq(2), fmpq(0), 6000, is_from_left), lambda: reference(fmpq(2)) + steps)


def test_a_negative_power_after_a_kink_is_infinite():
    with job(), working_bits(64), pytest.raises(Unbounded) as raised:
        cells(powers_after_kinks(fmpq(-1, 2))[0])(fmpq(2), fmpq(0), 6000)
    assert raised.value.sign == 1


def test_a_complex_inverse_takes_both_sides_of_the_line():
    rate, t = acb(1, 2), fmpq(12, 5)
    inverse = cells(lambda s: (1 + (-2 * s).exp()) / (s + rate), is_real=False)
    assert_holds(lambda: inverse(t, fmpq(0), 6000), lambda: (-rate * t).exp() + (-rate * (t - 2)).exp())


def test_a_faint_ripple_counts_if_its_height_is_given():
    size, t = fmpq(1, 10**12), fmpq(17, 10)
    inverse = cells(lambda s: (-s).exp() / s + size * 300 / (s**2 + 300**2))
    assert_holds(lambda: inverse(t, fmpq(300), 60_000), lambda: 1 + size * arb(300 * t).sin())


def test_parts_that_recur_along_the_line_give_the_same_inverse():
    transform = LatticeTransform(
        lambda delay, s: 1 / (s + delay), fmpq(1), periodic=lambda points: [[(-s).exp() for s in points]]
    )
    t = fmpq(47, 10)
    assert_holds(
        lambda: Cellwise(transform)(t, fmpq(0), 6000),
        lambda: sum((-1) ** k * arb(t - k) ** k / arb.fac_ui(k) for k in range(5)),
    )


@pytest.mark.parametrize("count", [6, 12, 24])
@pytest.mark.parametrize("share", [fmpq(1), fmpq(1, 2), fmpq(2, 5)], ids=str)
def test_the_next_terms_show_the_error_of_an_accelerated_sum(count, share):
    with job(), working_bits(200):
        z = acb(share).exp_pi_i().mid()
        total, error, _ = Accelerated([acb(1) / (k + 1) for k in range(count + CHECK_TERMS)])(z)
        assert error / 1000 < abs(total + (1 - z).log() / z) < error


@pytest.mark.parametrize("period", [fmpq(1, 10**6), fmpq(3), fmpq(10**6)], ids=str)
@pytest.mark.parametrize("power", [fmpq(-1, 2), fmpq(0), fmpq(3)], ids=str)
def test_the_late_error_covers_the_aliasing_of_a_monotone_inverse(power, period):
    with job(), working_bits(96):
        error = LateError(lambda s: arb(power + 1).gamma() / s ** (power + 1))(period, 50)
        aliased = arb(period * fmpq(7, 4)) ** power / 2**50
        assert aliased < error < 1000 * aliased


@pytest.mark.parametrize("time", [fmpq(1500), fmpq(10503, 7), 1501 - HAIR], ids=str)
@pytest.mark.parametrize("turning", [0, 1])
def test_bands_give_a_late_cell_from_a_few_blocks(time, turning):
    rate = acb(1, turning) / 512
    inverse = cells(lambda s: 1 / ((s + rate) * (1 - (-s).exp())), is_real=not turning)
    assert_holds(
        lambda: inverse(time, fmpq(0), 10**5),
        lambda: sum((-rate * (time - k)).exp() for k in range(int(time.floor()) + 1)),
    )
    assert inverse.lines[0].bands > 1 and inverse.lines[0].smooth_count <= 5
