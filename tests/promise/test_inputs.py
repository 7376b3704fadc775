"""Arrays keep their meaning, and no size aborts the interpreter."""

import numpy as np
import pytest
import sympy as sp
from sympy import Rational as R
from sympy import stats

import symqueue as sq
from tests.digits import assert_digits, mp

p, x = sq.symbols("p x")
CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]


def test_single_precision_rates_are_their_short_decimals():
    generator = np.array([[-0.3, 0.1, 0.2], [0.3, -0.4, 0.1], [0.1, 0.6, -0.7]], "f4")
    assert sq.MarkovChain(generator).state().pmf(0) == R(11, 25)


def test_a_masked_point_is_refused():
    with pytest.raises(sq.ParameterError, match="mask"):
        sq.lambdify(x, x**2)(np.ma.array([1.0, 2.0], mask=[0, 1]))


def test_durations_are_no_numbers():
    with pytest.raises(sq.ParameterError, match="unit"):
        sq.lambdify(x, x**2)([np.array([1, 2], "timedelta64[s]")])


def test_random_variables_of_sympy():
    assert (sq.Deterministic(0) + stats.Binomial("X", 3, p)).mean() == 3 * p
    exponential = stats.Exponential("X", 1)
    with pytest.raises(sq.ParameterError):
        sq.MG1(R(1, 10), stats.given(exponential, exponential > 1))
    with pytest.raises(sq.ParameterError):
        sq.Deterministic(0) + stats.Frechet("X", 3, 2, -1)


def test_a_mass_far_out_comes_from_its_closed_form():
    load = R(999999, 10**6)
    tail = sq.Queue(load, 1).number_in_system().sf(10**8)
    assert_digits(sq.evaluate(tail), (mp.mpf(load.p) / load.q) ** (10**8 + 1), 15)


def test_a_closed_network_of_very_many_customers():
    """From n = 2 on the weights are 4.5/3**n, 2/4**n and 1/3**n: but for 0.75**N, only z = 1 counts."""
    customers, z = 10**8, sp.Dummy("z")  # z stands for a third of the variable of the generating functions
    first, second = 1 + 3 * z + R(9, 2) * z**2 / (1 - z), (1 + 3 * z / 4) / (1 - 3 * z / 4)

    def constant(own, count):
        parts = sp.apart(own * second / (1 - z), z).args
        poles = [(sp.degree(sp.denom(part), z), part) for part in parts if sp.denom(part).subs(z, 1) == 0]
        return sum(sp.cancel(part * (1 - z) ** k) * sp.binomial(count + k - 1, k - 1) for k, part in poles)

    little = constant(z * first.diff(z), customers) / (3 * constant(first, customers - 1))
    network = sq.Network([1, 2, 3], CYCLE, customers=customers, servers=[3, 2, 1])
    assert_digits(sq.evaluate(network[0].sojourn_time().mean()), little, 15)


@pytest.mark.parametrize(
    "ask",
    [
        lambda: sq.Queue(0.5, sq.Uniform(0, 2)).number_in_system().pmf(10**9),
        lambda: sq.Queue(0.5, sq.Deterministic(1), servers=10**9).waiting_time().mean(),
        lambda: sq.Network([1, 2, 3], CYCLE, customers=10**9, servers=[3, 2, sp.oo])[0].throughput(),
    ],
)
def test_a_size_that_cannot_be_held_is_refused(ask):
    with pytest.raises(sq.SymqueueError):
        sq.evaluate(ask())


def test_the_cap_on_time_holds_while_a_formula_is_built():
    busy = sq.Queue("M/G/1").busy_period()
    with sq.limits(seconds=1e-9), pytest.raises(sq.AccuracyError, match="no formula within"):
        busy.moment(23)
    assert busy.moment(2).free_symbols
