"""Cauchy's integral of a table, against its closed form."""

import pytest
from flint import acb, fmpq

from symqueue.numerics.core.precision import job, working_bits
from symqueue.numerics.integration.cauchy import CauchyIntegral
from symqueue.numerics.integration.pieces import Pieces


@pytest.mark.parametrize("pole", [(3, 1e-9), (0.01, 0.5), (-40, 2), (7000, -1)], ids=str)
def test_a_pole_at_any_distance(pole):
    def borders(low, high):
        return [fmpq(k) for k in range(1, 30) if high is not None and low < k < high]

    with job(), working_bits(140):
        pieces, pole = Pieces(lambda y: 1 / (1 + y) ** 2, None, borders, [], 80), acb(*pole)
        pieces.reach(None)
        value, _ = CauchyIntegral([fit for *_, fit in pieces.fits], 80)(pole)
        assert abs(value - 1 / (1 + pole) - (-pole).log() / (1 + pole) ** 2) < 2.0**-66
