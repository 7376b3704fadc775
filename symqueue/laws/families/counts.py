"""Laws on the whole numbers."""

from typing import Any

from symqueue.laws.bare.counts import GeometricCount, PoissonCount
from symqueue.laws.law import Law
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks


class Poisson(Law):
    """P(X = n) = exp(-mean) mean**n / n!, for mean >= 0.

    >>> import symqueue as sq
    >>> sq.Poisson(2).pmf(3)
    4*exp(-2)/3
    """

    def __init__(self, mean: Any) -> None:
        check = Checks()
        mean = check.nonnegative(mean, "mean")
        super().__init__(PoissonCount(mean), constructor_call(self, mean), check.open)


class Geometric(Law):
    """The number of trials up to the first success: P(X = n) = p (1 - p)**(n - 1) on 1, 2, ...

    It needs 0 < p <= 1.

    >>> import symqueue as sq
    >>> sq.Geometric("1/4").mean(), sq.Geometric("1/4").pmf(2)
    (4, 3/16)
    """

    def __init__(self, p: Any) -> None:
        check = Checks()
        self.p = check.positive(check.probability(p, "p"), "p")
        super().__init__(GeometricCount(1 - self.p, first=1), constructor_call(self, self.p), check.open)
