"""A general formula in a concrete case."""

import sympy as sp

import symqueue as sq
from symqueue.derivations.document.cases import Case

G = sq.General("G")
lam, s, t, v = sp.symbols("lambda s t v", positive=True)
n, k = sp.symbols("n k", integer=True, positive=True)
f = sp.Function("f")


def agrees(case, expected, **point):
    return abs(sq.evaluate(case.expr, 25, subs=point) - sp.N(expected, 25)) < 1e-22


def test_a_law_gives_its_cdf_density_transform_and_moments():
    case = Case(G.cdf(t) + 10 * G.pdf(t) + 100 * G.lst(s) + 1000 * G.moment(2), {G: sq.Exponential(2)})
    assert agrees(case, 1 + 19 * sp.exp(-2) + 40 + 500, t=1, s=3)


def test_a_bounded_law_ends_where_it_should():
    assert agrees(Case(sp.Integral(G.sf(v), (v, 0, sp.oo)), {G: sq.Uniform(1, 2)}), sp.Rational(3, 2))


def test_a_law_is_replaced_inside_a_node():
    case = Case(sq.MG1(lam, G).busy_period().lst(s), {G: sq.Exponential(2), lam: 1})
    assert agrees(case, 2 - sp.sqrt(2), s=1)


def test_a_double_integral_and_a_series_of_integrals():
    assert agrees(Case(sp.Integral(f(v), (v, 0, t), (t, 0, 1)), {f: sp.exp}), sp.E - 2)
    series = sp.Sum(sp.Integral(f(v) ** n, (v, 0, 1)) / sp.factorial(n), (n, 1, sp.oo))
    assert agrees(Case(series, {f: lambda point: point}), sp.E - 2)


def test_a_finite_sum_of_indexed_terms():
    c = sp.IndexedBase("c")
    assert Case(sp.Sum(c[n - k], (k, 1, n)), {n: 3, c: lambda index: 10**index}).expr == 111
