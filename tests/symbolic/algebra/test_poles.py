"""Principal parts, against SymPy's residues and the forward transform."""

import pytest
import sympy as sp

import symqueue as sq
from symqueue.symbolic.algebra.normal_form import FormulaField
from symqueue.symbolic.algebra.poles import principal_parts
from symqueue.symbolic.laplace.inverse import InverseLaplace
from tests.digits import assert_digits

s, t, a = sp.Symbol("s"), *sq.symbols("t a")
K = sp.Symbol("K", integer=True, positive=True)


def parts_of(function):
    field = FormulaField(function, s)
    return field, principal_parts(field, field.element(function), field.index(field.generator(s)))


@pytest.mark.parametrize(
    "function", [(s + 5) / ((2 * s + a) ** 3 * s), s**5 / ((s**2 - 2) ** 2 * (s + 1)), 1 / (s**3 - 2) ** 2]
)
def test_the_weights_are_residues(function):
    field, parts = parts_of(function)
    assert sum(part.degree * part.order for part in parts) == sp.degree(sp.denom(function), s)
    for part in parts:
        root = sp.solve(field.written(part.factor).subs(a, 3), s)[0]
        for k, weight in part.weights():
            residue = sp.residue(function.subs(a, 3) * (s - root) ** (k - 1), s, root)
            assert sp.simplify(weight.written().subs({a: 3, s: root}) - residue) == 0


def test_a_pole_that_square_roots_repeat_gets_no_weight():
    _, parts = parts_of(1 / ((s + sp.sqrt(2)) * (s**2 - 2)))
    for part in parts:
        with pytest.raises(ZeroDivisionError):
            next(part.weights())


@pytest.mark.parametrize(
    "square", [s**2 + a * s + 3, s**2 + 3 * s + 1, (s + 2) ** 2 - a**2, 2 * s**2 + s + 1]
)
def test_a_repeated_quadratic_inverts_as_its_node_does(square):
    transform = (s + 4) / (square**2 * (s + 1))
    closed = sq.inverse_laplace(transform, s, t)
    node = InverseLaplace(transform.subs(a, sp.S.Half), s, sp.S(2), ())
    assert not closed.has(InverseLaplace)
    assert_digits(sq.evaluate(closed, 20, {a: "1/2", t: 2}), sq.evaluate(node, 25, method="talbot"), 20)


@pytest.mark.parametrize("names", ["x y", "y x", "mu lambda"])
@pytest.mark.parametrize(
    "measure",
    [
        lambda *rates: sq.Queue(*rates, capacity=K).blocking_probability(),
        lambda *rates: sq.Queue(*rates, stable=True).number_in_system().var(),
    ],
)
def test_signs_do_not_rest_on_names(names, measure):
    usual, other = sq.symbols("lambda mu"), sq.symbols(names)
    renamed = measure(*other).subs(dict(zip(other, usual, strict=True)), simultaneous=True)
    assert str(renamed) == str(measure(*usual))
