"""The raw algorithms against Table 1 of Bertsimas and Nakazato (1989), and against their known faults."""

import pytest
import sympy as sp

import symqueue as sq
from tests.digits import assert_digits, mp

s = sq.symbols("s")
# The busy period of M/M/1 with arrival rate 1 and service rate 4/3.
BUSY = (s + sp.Rational(7, 3) - sp.sqrt((s + sp.Rational(7, 3)) ** 2 - sp.Rational(16, 3))) / 2
# The index on the paper's grid, the time, and the printed Hosono and P.A.B. columns.
ROWS = [
    (3, "0.94104", 0.565744, 0.529196),
    (4, "2.07421", 0.734767, 0.732878),
    (7, "5.47371", 0.875836, 0.883652),
    (11, "10.0064", 0.931074, 0.942134),
    (20, "20.2049", 0.971080, 0.986393),
    (25, "25.8707", 0.980094, 0.996939),
]


@pytest.mark.parametrize(("time", "printed"), [(row[1], row[2]) for row in ROWS])
def test_hosono_gives_the_printed_column(time, printed):
    assert abs(sq.hosono(BUSY / s, s, time, p=10) - printed) < 5e-7


def test_hosono_beyond_the_printed_digits():
    assert str(sq.hosono(BUSY / s, s, "0.94104", p=10, digits=9)) == "0.565743889"  # the CDF is ...892
    assert str(sq.hosono(BUSY / s, s, "6.60688", p=10, digits=6)) == "0.895425"  # printed as 0.875836


def test_hosonos_full_sum_is_the_aliased_function():
    aliased = mp.exp(-1) / (1 + mp.exp(-14))  # f(t) - exp(-2 p) f(3 t) + ..., for f = exp(-t)
    assert_digits(sq.hosono(1 / (s + 1), s, 1, p=6, k=2000, digits=18), aliased, 18)


def test_hosonos_error_is_absolute():
    assert str(1 - sq.hosono(1 / s, s, 1, p=15, digits=25)).startswith("1.35")
    assert str(sq.hosono(1 / (s + 1), s, 30, p=6, digits=2)) == "4.2e-6"  # exp(-30) is 9.4e-14


def test_hosonos_stopping_rule_can_stop_too_early():
    assert str(sq.hosono(1 / (s**2 + 1), s, 100, p=6, digits=2)) == "-7.5e-9"
    assert abs(sq.hosono(1 / (s**2 + 1), s, 100, p=6, k=80) - sp.sin(100)) < 1e-4


@pytest.mark.parametrize(("index", "printed"), [(row[0], row[3]) for row in ROWS])
def test_platzman_gives_the_printed_column_with_fitted_settings(index, printed):
    upper = 3 + 3 * sp.sqrt(63)
    resolution = (3 * upper - 28 * sp.Rational("0.94104")) / 22

    def tail(j):
        level = j * (upper + 2 * resolution) / 28 - resolution
        return sq.platzman(BUSY, s, level, upper, resolution, terms=28, deviation="0.478201")

    assert abs(1 - tail(index) + tail(27) - printed) < 1e-6


@pytest.mark.parametrize(("time", "cdf"), [(row[1], row[2]) for row in ROWS[::2]])
def test_platzman_with_the_stated_range_is_near_the_true_cdf(time, cdf):
    assert abs(1 - sq.platzman(BUSY, s, time, upper=192, resolution=0.1, digits=8) - cdf) < 1.1e-4


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: sq.hosono(1 / s, s, 0, p=6), "t"),
        (lambda: sq.hosono(1 / s, s, 1, p=2.5), "p"),
        (lambda: sq.platzman(BUSY, s, 1, upper=5, resolution=0), "resolution"),
        (lambda: sq.platzman(BUSY, s, 1, upper=5, resolution=1, lower=6), "lower"),
    ],
)
def test_bad_settings_are_named(call, name):
    with pytest.raises(sq.ParameterError, match=f"^{name} "):
        call()
