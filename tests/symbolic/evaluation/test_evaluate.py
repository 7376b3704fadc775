"""`evaluate` on closed forms, limits and substitutions."""

import pytest
import sympy as sp
from sympy import I, exp, log, oo, pi, sin, sqrt
from sympy import Rational as R

import symqueue as sq
from tests.digits import assert_digits, is_right, mp

x, mu = sq.symbols("x mu")
y = sp.Symbol("y")
TINY = R(1, 10**60)


def tiny():
    return mp.mpf(10) ** -60


# fmt: off
CLOSED = {
    "cancellation": (exp(TINY) - 1 - TINY, lambda: tiny() ** 2 / 2),
    "cancellation of 2000 digits": (sp.cos(R(1, 10**1000)) - 1, lambda: -mp.mpf(10) ** -2000 / 2),
    "near a whole number": (exp(pi * sqrt(163)) - 640320**3 - 744,
                            lambda: mp.exp(mp.pi * mp.sqrt(163)) - 640320**3 - 744),
    "floor near a whole number": (sp.floor(exp(pi * sqrt(163)), evaluate=False) - 640320**3, lambda: 743),
    "large argument": (sin(10**60), lambda: mp.sin(10**60)),
    "branch point of acos": (sp.acos(1 - TINY), lambda: mp.acos(1 - tiny())),
    "branch point of asec": (sp.asec(1 + TINY), lambda: mp.asec(1 + tiny())),
    "branch point of asech": (sp.asech(1 - TINY), lambda: mp.asech(1 - tiny())),
    "branch point of W": (sp.LambertW(TINY - exp(-1)) + 1, lambda: mp.lambertw(tiny() - mp.exp(-1)) + 1),
    "just below a cut": (log(-1 - I * TINY), lambda: mp.log(mp.mpc(-1, -tiny()))),
    "difference of tails": (sp.erf(31) - sp.erf(30), lambda: mp.erfc(30) - mp.erfc(31)),
    "beyond a double": (exp(-(10**6)), lambda: mp.exp(-(10**6))),
    "algebraic root": (sp.CRootOf(y**5 - y - 1, 0), lambda: mp.findroot(lambda r: r**5 - r - 1, 1.2)),
    "a function that Arb lacks": (sp.elliptic_e(TINY) - pi / 2, lambda: mp.ellipe(tiny()) - mp.pi / 2),
    "zero by trigonometry": (sin(1) ** 2 + sp.cos(1) ** 2 - 1, lambda: 0),
    "zero by logarithms": (log(6) - log(2) - log(3), lambda: 0),
    "zero by denesting": (sqrt(2) + sqrt(3) - sqrt(5 + 2 * sqrt(6)), lambda: 0),
}
# fmt: on


@pytest.mark.parametrize("digits", [15, 50])
@pytest.mark.parametrize("name", CLOSED)
def test_closed_form(name, digits):
    expr, reference = CLOSED[name]
    assert_digits(sq.evaluate(expr, digits), reference(), digits)


def test_every_digit_asked_for_is_printed():
    assert str(sq.evaluate(R(1, 8), 10)) == "0.1250000000"
    assert str(sq.evaluate(1 - R(1, 10**17))) == "1.00000000000000"


@pytest.mark.parametrize(
    ("expr", "point", "limit"),
    [
        (sin(x) / x, 0, 1),
        ((1 - x) * x**5 / (1 - x**6), 1, R(1, 6)),
        (x * log(x), 0, 0),
        (x / (x + 3), oo, 1),
        (x * exp(-x), oo, 0),
        (x**2 / (x + 3), oo, oo),
        (log(x) / x ** R(1, 10**4), oo, 0),
        (x ** R(1, 1000) / log(x) ** 30, oo, oo),
        (log(x) ** 50 * x ** R(1, 100) * sin(x) / x, 0, 0),
        (log(x + 1) / log(x**2 + x), oo, R(1, 2)),
    ],
    ids=str,
)
def test_an_indeterminate_form_is_its_limit(expr, point, limit):
    assert_digits(sq.evaluate(expr, 30, {x: point}), limit, 30)


@pytest.mark.parametrize(
    ("expr", "limit"), [(x / (x + 10**200), 1), (x * exp(-x / 10**200), 0)], ids=["1", "0"]
)
def test_a_limit_is_taken_beyond_the_expressions_own_scale(expr, limit):
    assert is_right(sq.evaluate(expr, subs={x: oo}), limit, 15)


@pytest.mark.parametrize(
    ("expr", "subs"),
    [
        (1 / (x - 1), {x: 1}),
        (sin(1 / x), {x: 0}),
        ((x - mu) / (x + mu), {x: 0, mu: 0}),
        (abs(y - 1) / (y - 1), {y: 1}),
    ],
    ids=str,
)
def test_a_point_with_no_limit_is_refused(expr, subs):
    with pytest.raises(sq.AccuracyError):
        sq.evaluate(expr, subs=subs)


def test_subs_takes_names_and_namesakes():
    for key in (x, "x", sp.Symbol("x")):
        assert_digits(sq.evaluate(1 / x, 40, {key: 0.1}), 10, 40)


def test_subs_does_not_reach_a_bound_variable():
    assert_digits(sq.evaluate(x + sp.Integral(x, (x, 0, 1)), subs={"x": 2}), R(5, 2), 15)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"expr": x + mu, "subs": {x: 1}}, "mu"),
        ({"expr": x, "subs": {x: -1}}, "x is a positive symbol"),
        ({"expr": x, "subs": [(x, 1)]}, "subs"),
        ({"expr": sp.Function("f")(1)}, "undefined function"),
        ({"expr": pi, "digits": 0}, "digits"),
        ({"expr": pi, "digits": 2.5}, "digits"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(sq.ParameterError, match=message):
        sq.evaluate(**arguments)
