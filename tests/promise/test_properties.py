"""A few seeds of each property in which the product is compared with itself."""

from collections import Counter

import pytest
import sympy as sp

from tests.promise import properties


def outcomes(check, seeds):
    results = {seed: check(seed) for seed in seeds}
    assert {seed: result for seed, result in results.items() if result[0] == "WRONG"} == {}
    return Counter(result[0] for result in results.values())


@pytest.mark.parametrize("name", properties.PROPERTIES)
def test_a_few_quick_seeds(name):
    assert outcomes(properties.PROPERTIES[name], (0, 5, 6, 7, 8, 10))["holds"] >= 5


@pytest.mark.slow
@pytest.mark.parametrize("name", properties.PROPERTIES)
def test_more_seeds(name):
    assert outcomes(properties.PROPERTIES[name], range(11, 23))["holds"] >= 6


def test_a_wrong_digit_is_noticed(monkeypatch):
    values = iter([sp.Float("0.029742809914439", 20), sp.Float("0.029742808674443", 20)])
    monkeypatch.setattr(properties, "cold", lambda *_: ("value", next(values)))
    assert properties.inside_its_proof(0)[0] == "WRONG"
