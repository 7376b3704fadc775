"""Laws from transforms with unknown constants, against published formulas and plain chains."""

import pickle

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sympy import Integral, Rational, exp, oo, sqrt

import symqueue as sq
from symqueue import Law
from symqueue.symbolic.nodes.node import with_function
from tests.digits import assert_digits, mp
from tests.laws.transforms import literature

lam, mu, a, b, c, s, t, x, z = sq.symbols("lambda mu a b c s t x z")
H, HALF = sq.General("H"), Rational(1, 2)


def bulk(service, size, rate):
    masses, during = sp.symbols(f"p:{size}", positive=True), service.arrivals(rate).pgf(z)
    top = sum(p * (z**size - z**k) for k, p in enumerate(masses))
    return Law.from_pgf(during * top / (z**size - during), z, masses)


def erlang_arrivals(service, stages):
    weights = sp.symbols(f"c:{stages}", positive=True)
    top = sum(weight * s ** (k + 1) for k, weight in enumerate(weights))
    return Law.from_lst(top / ((stages - s) ** stages - stages**stages * service.lst(s)), s, weights)


def by_iteration(arrivals, size, height=500):
    """The stationary law of N' = max(N - size, 0) + A."""
    step = np.zeros((height, height))
    for n in range(height):
        step[n, max(n - size, 0) :] = arrivals(np.arange(height - max(n - size, 0)))
    for _ in range(14):
        step = step @ step
        step /= step.sum(1, keepdims=True)
    return step[0]


def value(expr):
    return float(sq.evaluate(expr))


@pytest.mark.parametrize("published", literature.MODELS, ids=lambda function: function.__name__)
def test_a_published_formula(published):
    def concrete(expr):
        for general, law in literature.LAWS.items():
            expr = with_function(expr, sp.Function(f"{general.name}hat"), sp.Lambda(x, law.lst(x)))
            expr = expr.subs({general.moment(k): law.moment(k) for k in (1, 2, 3)})
        return sq.evaluate(expr.subs(literature.POINT), 25)

    ours, theirs = published()
    assert_digits(concrete(ours), concrete(theirs), 24)


@given(st.integers(2, 9), st.integers(1, 8), st.sampled_from([1, 2, oo]))
def test_bulk_service_against_its_chain(size, tenths, stages):
    rate = Rational(tenths * size, 10)
    if stages == oo:
        service, arrivals = sq.Deterministic(1), stats.poisson(float(rate))
    else:
        service, arrivals = sq.Erlang(stages, stages), stats.nbinom(stages, float(stages / (stages + rate)))
    law, masses = bulk(service, size, rate), by_iteration(arrivals.pmf, size, 600 if stages == 1 else 400)
    assert value(law.mean()) == pytest.approx(masses @ np.arange(len(masses)), rel=1e-6)
    assert [value(law.pmf(n)) for n in (0, size)] == pytest.approx(masses[[0, size]], rel=1e-6)


def test_batches_of_two_have_a_zero_at_minus_one():
    pairs = exp((z**2 - 1) / 4)
    law = Law.from_pgf(pairs * (a * (z**2 - 1) + b * (z**2 - z)) / (z**2 - pairs), z, [a, b])
    assert (law.pmf(1), law.mean()) == (0, 2 * sq.MG1("1/4", sq.Deterministic(1)).number_in_system().mean())


@pytest.mark.parametrize(
    "service", [sq.Deterministic(HALF), sq.Uniform(0, 1), sq.Gamma(1.5, 3), sq.Erlang(2, 4)]
)
@pytest.mark.parametrize("stages", [2, 3])
def test_lindleys_equation_gives_the_queues_wait(service, stages):
    own, wait = erlang_arrivals(service, stages), sq.Queue(sq.Erlang(stages, stages), service).waiting_time()
    for measure in (
        lambda law: law.var(),
        lambda law: law.pmf(0),
        lambda law: law.sf(1),
        lambda law: law.decay_rate(),
    ):
        assert_digits(sq.evaluate(measure(own), 15), sq.evaluate(measure(wait), 20), 15)


def test_unknowns_that_make_up_no_polynomial():
    """With m waiting, a shuttle that takes 3 leaves 0, but from m = 1 a further Poisson number comes."""
    during = exp(2 * z - 2)
    top = a * (z**3 - 1) + b * (z**3 * exp(z - 1) - z) + c * (z**3 - z**2)
    law, size = Law.from_pgf(during * top / (z**3 - during), z, [a, b, c]), 200
    step = np.array([stats.poisson.pmf(np.arange(size) - max(n - 3, 0), 2 + (n == 1)) for n in range(size)])
    assert value(law.mean()) == pytest.approx(
        np.linalg.matrix_power(step, 4096)[0] @ np.arange(size), rel=1e-9
    )
    assert "solve" in sq.latex(law.mean())


def test_a_general_formula_counts_its_zeros_again():
    general = bulk(sq.Erlang(2, 2), 3, lam)
    assert general.conditions.subs(lam, 2) and not general.conditions.subs(lam, 4)
    assert sq.evaluate(general.mean().subs(lam, 2)) == sq.evaluate(general.subs(lam, 2).mean())
    with pytest.raises(sq.ParameterError, match=r"for 2 zeros .* it has 3"):
        sq.evaluate(general.mean().subs(lam, 4))


def test_it_pickles_and_takes_a_law():
    general = pickle.loads(pickle.dumps(bulk(H, 2, lam)))
    assert general.subs({H: sq.Erlang(2, 2), lam: 1}).mean() == bulk(sq.Erlang(2, 2), 2, 1).mean()


@pytest.mark.parametrize(
    "expr",
    [
        lambda: bulk(sq.Deterministic(1), 5, 4).var(),
        lambda: bulk(sq.Deterministic(1), 5, 4).pmf(3),
        lambda: bulk(sq.Deterministic(1), 5, 4).decay_rate(),
        lambda: erlang_arrivals(sq.Deterministic(HALF), 3).mean(),
    ],
)
def test_zeros_are_proven(expr):
    box, close = sq.enclose(expr(), 25), sp.Rational(str(sq.evaluate(expr(), 40)))
    assert box.inf < close < box.sup < box.inf * (1 + Rational(1, 10**23))


def test_a_sampled_count_is_no_proof():
    with pytest.raises(sq.AccuracyError, match="no proof"):
        sq.enclose(erlang_arrivals(sq.Gamma(1.5, 3), 3).mean())


@pytest.mark.parametrize("service", [sq.Lomax(3, 2), sq.Pareto(Rational(7, 3), HALF), sq.LogNormal(0, HALF)])
def test_a_heavy_tail_below_the_line(service):
    """SymPy's own series of this quotient gave the mean 1/2 for the first."""
    queue, during = sq.MG1(HALF, service), service.arrivals(HALF).pgf(z)
    law = Law.from_pgf(a * (1 - z) * during / (during - z), z, [a])
    assert_digits(sq.evaluate(law.mean()), sq.evaluate(queue.number_in_system().mean(), 20), 15)


def test_the_series_of_a_wait_with_a_heavy_tail():
    series = sq.MG1(HALF, sq.Lomax(3, 2)).waiting_time().lst(s).series(s, 0, 2)
    assert series.removeO() == 1 - 2 * s


def test_an_integral_in_the_transform():
    """With exponential service the orbit adds a negative binomial count."""
    law = Law.from_pgf(exp(3 * Integral(1 / (2 - x), (x, 1, z))), z)
    assert_digits(sq.evaluate(law.pmf(4), 20), Rational(15, 2**7), 20)
    assert (law.var(), sq.simplify(law.sf_asymptote(10) * 2**10)) == (6, Rational(25, 4))
    steps = Law.from_lst(exp(-Integral(x, (x, exp(-s), 1))), s)
    assert_digits(sq.evaluate(steps.sf(1.5), 10), 1 - mp.exp(-0.5), 10)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (
            lambda: Law.from_pgf((a + b * z) * (1 - z) / (exp(z / 2 - HALF) - z), z, [a, b]),
            "too few .* 1 for 2",
        ),
        (lambda: Law.from_pgf(a * (z**3 - 1) / (z**3 - exp(2 * z - 2)), z, [a]), "too many .* 3 for 1"),
        (lambda: bulk(sq.Deterministic(1), 3, 4), "may be unstable"),
        (lambda: Law.from_pgf(a * b * z, z, [a, b]), "linear"),
        (lambda: Law.from_pgf(a * z, z, ["a"]), "must be a symbol"),
        (lambda: Law.from_pgf(2 * z, z), "must be 1 at z = 1, got 2"),
        (lambda: Law.from_pgf(2 * z - z**2, z), "the value 2 the negative mass -1"),
        (lambda: Law.from_pgf(1 / (2 * z - 1), z), "pole at 0.5"),
        (lambda: Law.from_pgf(1 / z, z), "pole in the unit disc"),
        (lambda: Law.from_pgf(sqrt(z), z), "branch point at 0"),
        (lambda: Law.from_lst(1 / (1 + s + s**2), s), "alternating signs"),
        (lambda: sq.fixed_point(z**2 + 1, z), "into itself"),
        (lambda: sq.fixed_point(Rational(1, 10) + 3 * z + z**3, z), "into itself"),
    ],
)
def test_what_is_no_law_is_named(make, words):
    with pytest.raises(sq.ParameterError, match=words):
        make()


def test_fixed_points():
    assert sq.fixed_point(exp((z - 1) / 2), z) == 1
    assert_digits(sq.evaluate(sq.fixed_point(exp(2 * z - 2), z), 20), -mp.lambertw(-2 * mp.exp(-2)) / 2, 20)
    ruin = sq.fixed_point(a + (1 - a) * z**2, z)
    assert (ruin.subs(a, Rational(1, 4)), ruin.subs(a, Rational(3, 4))) == (Rational(1, 3), 1)


@pytest.mark.parametrize("service", [H, sq.Exponential(mu)])
def test_a_busy_period_from_its_equation(service):
    own = Law.from_lst(sq.fixed_point(service.lst(s + lam - lam * z), z), s)
    assert sp.cancel(own.var() - sq.MG1(lam, service, stable=True).busy_period().var()) == 0
