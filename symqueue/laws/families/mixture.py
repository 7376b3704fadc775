"""Laws made of others by chance: mixtures and random sums."""

from typing import Any

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.finite import Constant
from symqueue.laws.families.general import as_count
from symqueue.laws.law import Law, as_law, bare, is_law
from symqueue.laws.operations.compound import compound
from symqueue.laws.operations.mixture import mixture
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.call import constructor_call
from symqueue.symbolic.inputs.parameters import Checks


class Mixture(Law):
    """`laws[k]` with probability `probabilities[k]`.

    >>> import symqueue as sq
    >>> sq.Mixture([0.5, 0.5], [sq.Deterministic(1), sq.Exponential(1)]).cdf(1)
    1 - exp(-1)/2
    """

    def __init__(self, probabilities: Any, laws: Any) -> None:
        check = Checks()
        self.probabilities = check.probabilities(probabilities, "probabilities")
        self.laws = tuple(as_law(law, f"laws[{k}]") for k, law in enumerate(parameters.listed(laws, "laws")))
        parameters.same_length(probabilities=self.probabilities, laws=self.laws)
        parts = zip(self.probabilities, map(bare, self.laws), strict=True)
        super().__init__(mixture(parts), constructor_call(self, self.probabilities, self.laws), check.open)


class Compound(Law):
    """The sum of `count` independent draws of `law`. Its transform is count.pgf(law.lst(s)).

    `count` is a law on the whole numbers, or a whole number. A sum of no draws is 0.

    >>> import symqueue as sq
    >>> claims = sq.Compound(sq.Poisson(3), sq.Exponential(2))
    >>> claims.mean(), claims.var(), claims.pmf(0)
    (3/2, 3/2, exp(-3))
    """

    def __init__(self, count: Any, law: Any) -> None:
        check = Checks()
        if is_law(count):
            self.count = as_law(count, "count")
            number = as_count(self.count, 0)
            if not number.is_count():
                raise ParameterError(
                    f"count must be a law on the whole numbers, such as Poisson(3), got {brief(self.count)}"
                )
        else:
            self.count = check.whole(count, "count", symbolic=True)
            number = Constant(self.count)
        self.law = as_law(law, "law")
        super().__init__(
            compound(number, bare(self.law)), constructor_call(self, self.count, self.law), check.open
        )
