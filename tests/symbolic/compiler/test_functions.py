"""Each function that Arb computes for us follows SymPy's conventions, on its branch cuts too."""

from itertools import product

import pytest
import sympy as sp
from flint import acb, arb
from sympy import I
from sympy import Rational as R

import symqueue as sq
from symqueue.numerics.core.special import exponential_integral
from tests.digits import assert_digits, mp, number

a, b = sp.symbols("a b")
POINTS = [R(-5, 2), R(-1, 3), R(1, 3), R(5, 2), 5 * I / 2, -5 * I / 2, -I / 3, I - 2]
ORDERS = [R(-5, 2), sp.S(2), R(1, 3)]
OF_ONE = """
    exp log sqrt cbrt sin cos tan cot sec csc sinh cosh tanh coth sech csch sinc asin acos atan acot asec
    acsc asinh acosh atanh acoth asech acsch erf erfc erfi gamma loggamma digamma factorial harmonic Ei Si
    Ci Shi Chi li airyai airybi fresnels fresnelc elliptic_k zeta LambertW conjugate arg re im Abs sign
    floor ceiling
"""
OF_TWO = "besselj bessely besseli besselk expint lowergamma uppergamma polylog binomial legendre rf ff Pow"


def check(function, symbols, points):
    evaluator, compared = sq.lambdify(symbols, function(*symbols)), 0
    for point in points:
        reference = function(*point).evalf(25)
        if reference.is_finite:
            assert_digits(evaluator(*point), reference, 15)
            compared += 1
    assert compared >= 6


@pytest.mark.parametrize("name", OF_ONE.split())
def test_function_of_one_argument(name):
    check(getattr(sp, name), [a], product(POINTS))


@pytest.mark.parametrize("name", OF_TWO.split())
def test_function_of_two_arguments(name):
    check(getattr(sp, name), [a, b], product(ORDERS, [R(-7, 5), R(1, 4), I - 2]))


@pytest.mark.parametrize(
    "expr",
    [
        sp.Max(sp.sqrt(a), R(1, 2)),
        sp.Heaviside(sp.sqrt(a) + 1),
        sp.Piecewise((1, sp.sqrt(a) > -1), (0, True)),
    ],
    ids=str,
)
def test_complex_numbers_have_no_order(expr):
    with pytest.raises(sq.SymqueueError):
        sq.lambdify(a, expr)(-1)


def test_equality_looks_at_the_imaginary_part():
    assert sq.lambdify(a, sp.KroneckerDelta(sp.sqrt(a), 0))(-1) == 0
    assert sq.lambdify(a, sp.Piecewise((1, sp.Eq(sp.sqrt(a), 0)), (0, True)))(-1) == 0


def test_a_branch_of_lambert_w_is_a_whole_number():
    assert_digits(sq.evaluate(sp.LambertW(R(-1, 5), -1)), sp.LambertW(R(-1, 5), -1).evalf(25), 15)
    with pytest.raises(sq.SymqueueError):
        sq.lambdify(a, sp.LambertW(-2, a))("1/3")


@pytest.mark.parametrize("order", [1, R(5, 2), 4])
@pytest.mark.parametrize("z", [5, R(61, 3) + 40 * I, R(1, 7) - 30 * I], ids=str)
def test_the_exponential_integral_where_its_series_cancels(order, z):
    assert_digits(sq.lambdify(a, sp.expint(order, a), 25)(z), sp.expint(order, z).evalf(40), 25)


def test_the_exponential_integral_of_a_ball_holds_its_corners():
    order, centre, step = acb(1), acb(2, 9), 2.0**-20
    value = exponential_integral(order, centre + acb(arb(0, step), arb(0, step)))
    assert value.rel_accuracy_bits() > 12
    for x, y in product((-step, step), repeat=2):
        assert value.contains((centre + acb(x, y)).expint(order))


def test_the_incomplete_beta_function_along_a_sum_and_out_of_order():
    shape, point = R(96, 7), R(9, 10)
    evaluator = sq.lambdify(b, sp.betainc_regularized(shape, b, 0, point), 25)
    for count in (1, 2, 3, 40, 5, R(5, 2)):
        reference = mp.betainc(number(shape), number(sp.S(count)), 0, number(point), regularized=True)
        assert_digits(evaluator(count), reference, 25)


@pytest.mark.parametrize(("shape", "point"), [(9, R(1, 3)), (97, R(301, 3)), (R(25, 2), 900), (97, 5000)])
def test_the_confluent_function_of_erlang_a(shape, point):
    reference = mp.hyp1f1(1, number(sp.S(shape)), number(sp.S(point)))
    assert_digits(sq.lambdify(a, sp.hyper([1], [shape], a), 25)(point), reference, 25)
