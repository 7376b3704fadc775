"""Renaming without evaluation gives what SymPy gives with it."""

import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symqueue.symbolic.inputs.renaming import is_renaming, renamed

a, b, z = sp.symbols("a b z", positive=True)
LEAVES = st.sampled_from([a, b, sp.S(2), sp.Rational(1, 3), sp.pi])


def branches(parts):
    pairs = st.tuples(parts, parts)
    return st.one_of(
        pairs.map(lambda p: p[0] + p[1]),
        pairs.map(lambda p: p[0] * p[1]),
        pairs.map(lambda p: p[0] / p[1]),
        pairs.map(lambda p: sp.Min(*p)),
        parts.map(lambda p: sp.exp(-p)),
        parts.map(sp.sqrt),
    )


@given(st.recursive(LEAVES, branches, max_leaves=7))
def test_the_same_expression_as_xreplace(expr):
    assert is_renaming(expr, {a: z})
    assert renamed(expr, {a: z}) == expr.xreplace({a: z})


@given(st.recursive(LEAVES, branches, max_leaves=7))
def test_more_may_be_assumed_only_where_it_changes_nothing(expr):
    free = sp.Symbol("x", real=True)
    loose = renamed(expr, {a: free})
    if is_renaming(loose, {free: z}):
        assert renamed(loose, {free: z}) == loose.xreplace({free: z})


def test_a_root_of_a_sum_ignores_assumptions_and_that_of_a_square_does_not():
    free = sp.Symbol("x")
    assert is_renaming(sp.sqrt((free + 1) ** 2 - 2) / free, {free: a})
    assert not is_renaming(sp.sqrt(free**2), {free: a})


def test_what_may_simplify_is_no_renaming():
    free = sp.Symbol("x")
    assert not is_renaming(a - b, {a: b})
    assert not is_renaming(a - b, {a: z, b: z})
    assert not is_renaming(sp.Abs(free), {free: a})
    assert not is_renaming(a - 2, {a: sp.S(2)})
