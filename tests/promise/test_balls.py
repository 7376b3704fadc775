"""`ball != 0` is false for a ball that holds 0, so no code on balls may compare with 0 itself."""

import ast
from itertools import pairwise
from pathlib import Path

import pytest
import sympy as sp
from flint import acb, arb, fmpq

import symqueue as sq
from symqueue.numerics.core.balls import is_exact_zero
from tests.digits import assert_digits

NUMERICS = Path(sq.__file__).parent / "numerics"
ZEROS = {"0", "0.0", "arb(0)", "acb(0)", "fmpq(0)"}
COUNTS = {"logs", "splits", "shift", "order", "state[0]", "level", "k", "m", "mantissa", "self.size % 2"}


def bare_comparisons(source):
    """What is compared with 0 by `==` or `!=`, outside the one helper, and is not known to be a count."""
    tree = ast.parse(source)
    tree.body = [part for part in tree.body if getattr(part, "name", "") != "is_exact_zero"]
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare):
            for op, pair in zip(node.ops, pairwise([node.left, *node.comparators]), strict=True):
                sides = set(map(ast.unparse, pair))
                if isinstance(op, ast.Eq | ast.NotEq) and sides & ZEROS:
                    yield from sides - ZEROS - COUNTS


def test_no_ball_is_compared_with_zero():
    found = {path.name: list(bare_comparisons(path.read_text("utf-8"))) for path in NUMERICS.rglob("*.py")}
    assert "masses.py" in found
    assert {name: sides for name, sides in found.items() if sides} == {}


@pytest.mark.parametrize("test", ["mass != 0", "0 == mass", "[1 for _ in row if mass != acb(0)]"])
def test_a_bare_comparison_is_noticed(test):
    assert list(bare_comparisons(test)) == ["mass"]


def test_only_an_exact_zero_is_dropped():
    assert all(map(is_exact_zero, [0, fmpq(0), arb(0), acb(0)]))
    assert not any(map(is_exact_zero, [arb(0, 1e-300), acb(arb(0, 1)), arb("nan"), fmpq(1, 10**400)]))


def test_an_argument_that_cancels_at_first_keeps_its_terms():
    number = sq.Queue(sq.Erlang(2, 2), sq.Erlang(2, 3), servers=2, capacity=6).number_in_system()
    half = 10**25 * (sp.exp(sp.Rational(1, 10**25)) - 1) / 2
    assert_digits(sq.enclose(number.pgf(half), 18).inf, sum(number.pmf(n) / 2**n for n in range(7)), 15)
