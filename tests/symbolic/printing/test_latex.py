import random
import re
from decimal import Decimal
from fractions import Fraction

import mpmath
import pytest
import sympy as sp

import symqueue as sq
from symqueue.output import display_math, escape, pretty
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.roots import ProductOverRoots, SumOverRoots
from tests.symbolic.printing.gallery import builders, formula, lam, mu, rho, s, t, x
from tests.symbolic.printing.reading import read


@pytest.mark.parametrize(
    ("obj", "expected"),
    [
        (mu - lam, r"\mu - \lambda"),
        (1 - rho, r"1 - \rho"),
        (rho + 1, r"1 + \rho"),
        (1 - sp.exp(-x), "1 - e^{-x}"),
        (sp.exp(rho) - 1, r"e^{\rho} - 1"),
        (1 - x - x**2, "1 - x - x^{2}"),
        (x**2 - 2 * x + 1, "x^{2} - 2 x + 1"),
        (lam + s - lam * x, r"s + \lambda - \lambda x"),
        (sp.exp((lam - mu) * t), r"e^{-\left(\mu - \lambda\right) t}"),
        (sp.Eq(x, 1 / (1 - rho)), r"x = \frac{1}{1 - \rho}"),
        (-(lam - 2 * mu) / x, r"\frac{2 \mu - \lambda}{x}"),
        (sp.Mul(-1, lam - mu, 1 / x), r"\frac{\mu - \lambda}{x}"),
        (2 * 3**x, r"2 \cdot 3^{x}"),
        ((mu - lam, [1, "a%"]), r"\left(\mu - \lambda,\ \left[1,\ \text{a\%}\right]\right)"),
        (sq.Erlang(2, mu - lam), r"\text{Erlang} \left(2,\ \mu - \lambda\right)"),
        (sq.verify(x, x), r"\text{proved}"),
        (sq.evaluate(sp.Rational(1, 2), 20), "0.50000000000000000000"),
        (sq.evaluate(sp.exp(-100), 5), r"3.7201 \times 10^{-44}"),
        (0.1, "0.1"),
        (Decimal("1.50"), "1.50"),
        (Fraction(-4, 3), r"-\frac{4}{3}"),
        (sp.Symbol("λ_1"), r"\lambda_{1}"),
        (sp.Symbol("lam"), r"\lambda"),
        (sp.Symbol("arrival_rate"), r"\mathrm{arrival}_{\mathrm{rate}}"),
        (sp.Symbol(r"\input{a}"), r"\text{\textbackslash{}input\{a\}}"),
        (sq.General("B").lst(s), r"\hat{B}{\left(s\right)}"),
    ],
)
def test_written_as_in_a_textbook(obj, expected):
    assert sq.latex(obj) == expected


class Wrapped(Node):
    """Shown as its body, as `Checked` is, so the brackets depend on what it holds."""

    def notation(self, names):
        return self.body


def random_formula(generator, depth):
    if depth == 0:
        return generator.choice([lam, mu, x, lam, mu, x, sp.S(2), sp.S(-3), sp.Rational(-2, 7), sp.S.One])
    a, b, c = (random_formula(generator, generator.randrange(max(depth - 2, 0), depth)) for _ in range(3))
    forms = [
        lambda: a + b - c,
        lambda: a - b * c,
        lambda: a * b * c,
        lambda: a / (b + sp.Rational(1, 11)),
        lambda: (a + sp.Rational(1, 11)) ** generator.choice([2, -2, -1]),
        lambda: (a**2 + 1) ** generator.choice([x, -x / 2, sp.S.Half, sp.Rational(-3, 2)]),
        lambda: sp.exp(-(a**2) / (b**2 + 1)),
        lambda: sp.sin(a) ** 2,
        lambda: sp.Mul(-1, sp.Add(a, -b, evaluate=False), evaluate=False),
        lambda: Wrapped(generator.choice([a - b, -a * b, a / 3]), sp.Dummy()),
    ]
    return generator.choice(forms)()


def unwrapped(expr):
    return expr.replace(lambda part: isinstance(part, Wrapped), lambda node: unwrapped(node.body))


@pytest.mark.parametrize("seed", range(40))
def test_what_is_printed_has_the_value_of_the_expression(seed):
    expr = random_formula(random.Random(seed), 4)
    with mpmath.workdps(60):
        values = {"lambda": mpmath.mpf(3) / 7, "mu": mpmath.mpf(13) / 9, "x": mpmath.mpf(5) / 17}
        expected = sp.lambdify([lam, mu, x], unwrapped(expr), "mpmath")(*values.values())
        for tex in (sq.latex(expr), display_math(expr, width=30)):
            assert mpmath.almosteq(read(tex, values), expected, 1e-12), tex


def test_a_long_product_is_named_in_halves_and_keeps_its_value():
    expr = -sp.Mul(*(x + k for k in range(1, 30))) / sp.Mul(*(mu + k for k in range(1, 20)))
    tex = display_math(expr, width=40)
    assert "where" in tex
    assert mpmath.almosteq(
        read(tex, {"x": mpmath.mpf(1), "mu": mpmath.mpf(2)}), float(expr.subs({x: 1, mu: 2})), 1e-12
    )


def test_an_implicit_root_is_defined_once():
    tex = sq.latex(formula("M/G/1 busy slope"))
    assert tex.count(r"\gamma{\left(s\right)} = \hat{B}") == 1
    assert r"\hat{B}'" in tex and r"\leq 1" in tex and "$" not in tex


def test_a_nested_root_gets_its_own_name_and_shows_what_it_depends_on():
    text = pretty(formula("nested roots"), 200)
    assert "γ(s) is the root z of z = η(s, z)" in text and "and η(s, z) = " in text


def test_the_clause_says_which_roots_are_taken():
    y = sp.Dummy("y")
    poly = y**5 - s * y - 1
    least, greatest = ProductOverRoots((s - y, poly), y, 1, 2), SumOverRoots((y**2, poly), y, 3, 5)
    assert "x₁(s), x₂(s) are the 2 roots with least real part" in pretty(least, 200)
    assert "x₃(s), …, x₅(s) are the 3 roots with greatest real part" in pretty(greatest, 200)
    assert sq.latex(least * greatest).count("by increasing real part") == 1
    assert r"\left(\prod_{r=1}^{2} \left(s - x_{r}{\left(s\right)}\right)\right) \sum" in sq.latex(
        least * greatest
    )


def test_names_avoid_the_symbols_in_use():
    assert "y_{r}" in sq.latex(formula("GI/G/1 wait"))
    assert r"\eta" in sq.latex(sp.Symbol("γ") * formula("M/G/1 busy transform"))
    dummy = sp.Dummy("x")
    assert sq.latex(sp.Integral(sp.sin(x * dummy), (dummy, 0, 1))).endswith("du")


def test_an_abbreviation_shows_the_variable_that_is_bound_in_it():
    assert re.search(r"A_\{1\}\{\\left\(s\\right\)\}", display_math(formula("GI/G/1 number")))


@pytest.mark.parametrize("name", builders())
def test_terminal_form_fits_the_width(name):
    text = pretty(formula(name), 60)
    assert max(map(len, text.splitlines())) <= 60
    assert not re.search("Template|Root|Phrase|Spelt", text)


def test_terminal_form_has_textbook_order_and_whole_numbers():
    assert pretty(mu - lam) == "μ - λ"
    assert pretty(sq.evaluate(sp.pi, 200)) == str(sq.evaluate(sp.pi, 200))
    assert pretty(sp.Integer(10) ** 5000) == sq.latex(sp.Integer(10) ** 5000) == "1" + "0" * 5000
    assert "\x1b" not in pretty(sp.Symbol("\x1b[2J") + 1)


def test_an_object_may_bring_its_own_latex():
    class Own:
        def to_latex(self):
            return r"\alpha"

    assert sq.latex(Own()) == r"\alpha"


def test_an_unprintable_object_is_refused():
    with pytest.raises(sq.ParameterError, match="call it first"):
        sq.latex(sq.Exponential(1).mean)


def test_escape():
    assert escape("[a] 5% & #1 $ _ {é} 漢") == r"{[}a] 5\% \& \#1 \$ \_ \{\'{e}\} {[U+6F22]}"
