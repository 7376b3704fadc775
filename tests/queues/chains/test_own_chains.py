"""`MarkovChain` and `BirthDeath`, against closed forms and dense exact solutions."""

import pickle

import numpy as np
import pytest
import scipy.sparse
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from sympy import Rational as R
from sympy import exp

import symqueue as sq
from tests.digits import assert_digits, mp, number
from tests.exact_chains import Dense, as_mpf, fraction

lam, mu, t = sq.symbols("lambda mu t")


def check(formula, reference, digits=25):
    assert_digits(sq.evaluate(formula, digits), reference, digits)


def check_proven(formula, reference):
    interval = sq.enclose(formula, 20)
    assert number(interval.start) <= reference <= number(interval.end)


def dense(rates, target=None):
    return Dense(
        [0], lambda i: [(None if j == target else j, fraction(q)) for (k, j), q in rates.items() if k == i]
    )


def tangled(size):
    """A ring with short cuts, which no order of the states makes narrow."""
    rates = {(i, (7 * i + 3) % size): R(1, 5) for i in range(size) if (7 * i + 3) % size != i}
    return rates | {(i, (i + step) % size): 1 + (i + step) % 3 for i in range(size) for step in (1, -1)}


@st.composite
def generators(draw):
    size = draw(st.integers(2, 7))
    pairs = st.tuples(st.integers(0, size - 1), st.integers(0, size - 1)).filter(
        lambda pair: pair[0] != pair[1]
    )
    rates = draw(st.dictionaries(pairs, st.sampled_from([R(1, 2), 1, 3]), min_size=1, max_size=12))
    return rates | {(size - 1, 0): 1}


@given(generators(), st.sampled_from([1, sp.sqrt(2)]))
def test_any_small_chain_has_the_limit_that_its_start_gives(rates, speed):
    chain, reference = sq.MarkovChain({pair: speed * rate for pair, rate in rates.items()}), dense(rates)
    for time, late in ((2, 2), (sp.oo, 10**7)):
        check(
            chain.state(time / speed).pgf(2), sum(m * 2**i for i, m in reference.at({0: 1}, late).items()), 20
        )


@pytest.mark.slow
@pytest.mark.parametrize("size", [40, 210])
def test_a_tangled_chain_is_proven(size):
    chain, reference, ending = sq.MarkovChain(tangled(size)), dense(tangled(size)), dense(tangled(size), 17)
    mean = sum(as_mpf(mass * i) for i, mass in reference.stationary().items())
    check_proven(chain.state().mean(), mean)
    check_proven(chain.state(10**9).mean(), mean)
    check_proven(chain.first_passage(17).moment(2), ending.moment({0: 1}, 2))
    check_proven(chain.first_passage(17).sf(3), sum(ending.at({0: 1}, 3).values()))


def test_a_long_ring_ripples():
    """The state is a Poisson count modulo the size."""
    at_start = sq.MarkovChain({(i, (i + 1) % 60): 1 for i in range(60)}).state(900).pmf(0)
    exact = sum(mp.exp(-900) * mp.mpf(900) ** k / mp.factorial(k) for k in range(0, 3000, 60))
    check(at_start, exact)
    assert_digits(sq.evaluate(at_start, 10, method="bromwich"), exact, 10)


def test_stiff_rates_at_a_late_time():
    rates = {(i, i + 1): R(1, 1000) for i in range(39)} | {
        (i + 1, i): 10**6 if i % 2 else R(1, 10**6) for i in range(39)
    }
    check_proven(
        sq.MarkovChain(rates).first_passage(39).sf(10**12), sum(dense(rates, 39).at({0: 1}, 10**12).values())
    )


def test_several_closed_classes_in_a_large_chain():
    """A fair walk is absorbed at the far end with the chance start/size."""
    walk = sq.MarkovChain({(i, i + step): 1 for i in range(1, 300) for step in (1, -1)}, initial=100)
    check_proven(walk.state().pmf(300), mp.mpf(1) / 3)
    assert sq.evaluate(walk.state().pmf(150)) == 0
    check(walk.first_passage(0).cdf(sp.oo), mp.mpf(2) / 3)
    assert walk.first_passage(0).mean() == sp.oo
    check(walk.first_passage([0, 300]).mean(), 100 * 200 // 2)


def test_a_start_in_the_target_is_an_atom():
    passage = sq.MarkovChain([[-lam, lam], [mu, -mu]], initial=[R(1, 4), R(3, 4)]).first_passage(1)
    assert (passage.pmf(0), passage.sf(t), passage.mean()) == (R(3, 4), exp(-lam * t) / 4, 1 / (4 * lam))


def test_symbolic_rates_give_rational_functions_and_exponentials():
    births, deaths = sq.symbols("a:40"), sq.symbols("b:40")
    rates = {(i, i + 1): births[i] for i in range(39)} | {(i + 1, i): deaths[i] for i in range(39)}
    empty, point = sq.MarkovChain(rates).state().pmf(0), {x: k + 1 for k, x in enumerate(births + deaths)}
    assert empty.is_rational_function()
    assert empty.xreplace(point) == 1 / sum(sp.prod(R(k + 1, k + 41) for k in range(n)) for n in range(40))
    sources = sq.BirthDeath(lambda n: lam * (3 - n), lambda n: mu * n)
    assert sources.state().pmf(0) == mu**3 / (lam + mu) ** 3
    assert sources.state(t).mean() == 3 * lam * (1 - exp(-t * (lam + mu))) / (lam + mu)


def test_every_form_of_a_generator():
    rows = [[-0.30000000000000004, 0.1, 0.2], [1, -1, 0], [0, 2, -2]]
    forms = (
        rows,
        np.array(rows),
        scipy.sparse.csr_matrix(rows),
        {(0, 1): 0.1, (0, 2): 0.2, (1, 0): 1, (2, 1): 2},
    )
    assert len({sq.MarkovChain(form) for form in forms}) == 1


@pytest.mark.parametrize(
    "model",
    [
        sq.MarkovChain([[-mu, mu], [1, -1]], initial=1),
        sq.MarkovChain(tangled(30) | {(0, 1): mu}),
        sq.BirthDeath(lambda n: n + 1, lambda n: mu * n, capacity=5),
    ],
    ids=["dense", "sparse", "levels"],
)
def test_a_chain_is_a_value(model):
    law = model.state()
    assert pickle.loads(pickle.dumps(law)) == law == eval(repr(law), vars(sq) | {"mu": mu, "Rational": R})
    check(law.subs(mu, 3).mean(), sq.evaluate(law.mean(), 30, {mu: 3}))
    assert sq.latex(law)


STATIONARY = {
    "discouraged": (lambda n: 3 / (n + 1), lambda n: 2 + 0 * n),
    "immigration": (lambda n: n + R(3, 2), lambda n: 2 * n),
    "three servers": (lambda n: 2 + 0 * n, lambda n: sp.Min(n, 3)),
    "forty servers": (lambda n: 20 + 0 * n, lambda n: sp.Min(n, 40)),
    "patience": (lambda n: 5 + 0 * n, lambda n: sp.Min(n, 2) + sp.Max(n - 2, 0) / 2),
    "threshold": (lambda n: 1 + 0 * n, lambda n: sp.Piecewise((R(1, 2), n <= 4), (3, True))),
    "no roots": (lambda n: 3 + 0 * n, lambda n: n**2 + 1),
    "not rational": (lambda n: 3 + 0 * n, sp.sqrt),
    "a second hump": (
        lambda n: sp.Piecewise((1, n < 150), (9, n < 250), (R(1, 2), True)),
        lambda n: 2 + 0 * n,
    ),
}


@pytest.mark.parametrize("name", STATIONARY)
def test_birth_and_death_against_the_product_form(name):
    birth, death = STATIONARY[name]
    weights = [mp.one]
    for n in map(sp.Integer, range(400)):
        weights.append(weights[-1] * number(sp.N(birth(n) / death(n + 1), 50)))
    law, total = sq.BirthDeath(birth, death).state(), sum(weights)
    check(law.moment(2), sum(n * n * weight for n, weight in enumerate(weights)) / total)
    check(law.sf(6), sum(weights[7:]) / total)
    check(law.pmf(1), weights[1] / total)
    # The mean time to fall from n is the weight from n up over the flow down from n.
    falls = (sum(weights[n:]) / (weights[n] * number(sp.N(death(sp.Integer(n)), 50))) for n in (2, 3))
    check(sq.BirthDeath(birth, death, initial=3).first_passage(1).mean(), sum(falls))


def test_the_linear_process():
    """Kendall's formulas: each line of descent has died out by t with one and the same chance."""
    for births, deaths in ((1, 2), (2, 1)):
        chain, growth = (
            sq.BirthDeath(lambda n, k=births: k * n, lambda n, k=deaths: k * n, initial=3),
            mp.exp(births - deaths),
        )
        extinct = (deaths * (growth - 1) / (births * growth - deaths)) ** 3
        check(chain.state(1).pmf(0), extinct, 15)
        check(chain.state(1).mean(), 3 * growth, 15)
        assert chain.first_passage(0).cdf(sp.oo) == min(R(deaths, births), 1) ** 3
    assert sq.BirthDeath(lambda n: n, lambda n: 2 * n, initial=3).state().pmf(0) == 1
    with pytest.raises(sq.UnstableError):
        chain.state()


def test_birth_and_death_in_symbols():
    c = sq.symbols("c", integer=True)
    assert sq.BirthDeath(lam, mu, initial=1, stable=True).first_passage(0).mean() == 1 / (mu - lam)
    servers = sq.BirthDeath(lam, lambda n: mu * sp.Min(n, c)).state().mean()
    check(servers.subs({lam: 2, mu: 1, c: 3}), R(26, 9))
    with pytest.raises(sq.UnstableError):
        sq.evaluate(servers, subs={lam: 4, mu: 1, c: 3})
    assert sq.BirthDeath(lambda n: n + 1, lambda n: n + 3).state().moment(2) == sp.oo


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: sq.MarkovChain([[-1, 1], [2, -3]]), "row 1 of generator must sum to 0, got -1"),
        (lambda: sq.MarkovChain([[-1, 2, -1], [1, -1, 0], [0, 0, 0]]), "row 0, column 2"),
        (lambda: sq.MarkovChain([[-1, 1], [2]]), "row 1 has 1 entries"),
        (lambda: sq.MarkovChain({(0, 1, 2): 1}), "pair of states"),
        (lambda: sq.MarkovChain([[-1, 1], [1, -1]], initial=2), "from 0 to 1"),
        (lambda: sq.MarkovChain([[-1, 1], [1, -1]]).first_passage(5), "target must be a state"),
        (lambda: sq.MarkovChain({(0, 10**6): 1}), "1000001, past the limit"),
        (lambda: sq.MAP([[-2, 1], [1, -3]], [[2, 0], [0, 2]]), "row 0 of D0 \\+ D1"),
        (lambda: sq.MAP([[-1, 0], [0, -1]], [[1, 0], [0, 1]]), "never leads"),
        (lambda: sq.MAP([[-1, 1], [1, -1]], [[0, 0], [0, 0]]), "nobody would ever arrive"),
        (lambda: sq.BirthDeath(lambda n: R(7, 2) - n, 1), "birth\\(4\\) must not be negative"),
        (lambda: sq.BirthDeath(lambda n: 1 / n, 1), "undefined at n = 0"),
        (lambda: sq.BirthDeath(lambda n: 1 if n < 3 else 2, 1), "sympy.Piecewise"),
        (lambda: sq.BirthDeath(1, 2, capacity=3, initial=4), "initial must be at most 3"),
        (
            lambda: sq.evaluate(sq.BirthDeath(1, lambda n: sp.sign((n - 200) ** 2 - 4), 300).state().mean()),
            "negative",
        ),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(sq.ParameterError, match=words):
        call()


@pytest.mark.parametrize("death", [R(1, 2), 1, 3])
def test_a_linear_chain_is_the_same_chain_with_a_high_capacity(death):
    endless, cut = (
        sq.BirthDeath(lambda n: n + R(3, 2), lambda n: death * n, capacity, initial=2).state(R(1, 2))
        for capacity in (sp.oo, 90)
    )
    for measure, arguments in [
        ("var", ()),
        ("moment", (3,)),
        ("pgf", (R(1, 3),)),
        ("pmf", (4,)),
        ("sf", (9,)),
    ]:
        got, want = (getattr(law, measure)(*arguments) for law in (endless, cut))
        assert_digits(sq.evaluate(got), sq.evaluate(want, 20), 15)


def test_a_linear_chain_has_kendalls_mean_also_at_equal_rates():
    mean = sq.BirthDeath(lambda n: lam * n + 2, lambda n: mu * n, initial=3).state(t).mean()
    assert_digits(sq.evaluate(mean, subs={lam: 2, mu: 1, t: 20}), 5 * mp.exp(20) - 2, 15)
    assert_digits(sq.evaluate(mean, subs={lam: 2, mu: 2, t: 20}), 43, 15)


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1, R(1, 10**6)])
def test_a_chain_with_wide_blocks_has_the_law_that_its_weights_prescribe(gap):
    """Rates c_ij / w_i with a symmetric c give the weights w. The c across the middle may be tiny."""
    size, random = 1600, np.random.default_rng(0)
    links = {(i, int(j)) for i in range(size) for j in random.integers(size, size=8) if i != j}
    rates = {
        (i, j): R(1, 1 + i % 3) * (1 if (2 * i < size) == (2 * j < size) else gap)
        for link in links
        for i, j in (link, link[::-1])
    }
    mean = R(sum(i * (1 + i % 3) for i in range(size)), sum(1 + i % 3 for i in range(size)))
    assert_digits(sq.evaluate(sq.MarkovChain(rates).state().mean()), mean, 15)
