"""The field of rational functions keeps no memory."""

import weakref

import sympy as sp

from symqueue.symbolic.algebra.fractions import key_of
from symqueue.symbolic.algebra.normal_form import FormulaField

x, y = sp.symbols("x y")


def test_a_field_dies_without_the_collector():
    """python-flint does not free a polynomial that dies in a cycle."""
    field = FormulaField(1 / (x + y))
    field.element(1 / (x + y))
    alive = weakref.ref(field)
    del field
    assert alive() is None


def test_keys_are_equal_just_if_the_polynomials_are():
    field = FormulaField(x + y)
    forms = [(x + y) ** 2, x**2 + 2 * x * y + y**2, (x - y) ** 2, (x + y) ** 2 / 3, x, y, sp.S.Zero]
    keys = [key_of(field.element(form).top) for form in forms]
    assert keys[0] == keys[1]
    assert len(set(keys)) == len(forms) - 1
