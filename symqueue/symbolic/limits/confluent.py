"""The series of a hypergeometric function whose parameters move with its argument, as with patience."""

import sympy as sp

from symqueue.symbolic.algebra.power_series import geometric_sum
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.nodes.node import local_series, no_series
from symqueue.symbolic.textbook.taylor import polynomial, taylor_terms


@local_series.register
def _term_by_term(part: sp.hyper, h: sp.Symbol, count: int, positive: Positive) -> sp.Expr:
    if not sp.Tuple(*part.ap, *part.bq).has(h):
        return local_series.dispatch(sp.Function)(part, h, count, positive)
    if len(part.ap) != 1 or len(part.bq) != 1 or part.ap[0].has(h):
        raise no_series(part, "its parameters move")
    (a,), (b,), z = part.ap, part.bq, part.argument
    ratio, step = (taylor_terms(each, h, 0, count + 1, positive) for each in (z / b, 1 / b))
    if ratio is None or step is None or sign_of(b) != 1:
        raise no_series(part, "its terms grow")
    if ratio[0] == 0:  # the k-th term is of the order h**k
        total = sp.Add(
            *(sp.rf(a, k) * z**k / (sp.factorial(k) * sp.expand_func(sp.rf(b, k))) for k in range(count))
        )
    elif step[0] == 0 and a.is_Integer and a > 0 and sign_given(1 - ratio[0] ** 2, *positive) == 1:
        total = _near_geometric(int(a), z / b, 1 / b, count)
    else:
        raise no_series(part, "its terms do not fall geometrically")
    terms = taylor_terms(total, h, 0, count, positive)
    if terms is None:
        raise no_series(part, "its terms have none")
    return polynomial([tidy(term, *positive) for term in terms], h)


def _near_geometric(a: int, ratio: sp.Expr, step: sp.Expr, count: int) -> sp.Expr:
    """The k-th term is C(k + a - 1, k) ratio**k over the product of 1 + j step for j < k.

    That reciprocal has the coefficient (-1)**m S(k - 1 + m, k - 1) at step**m, a polynomial in k.
    """
    j, k = sp.Dummy("j"), sp.Dummy("k")
    weight, stirling, total = sp.expand_func(sp.binomial(k + a - 1, a - 1)), sp.S.One, sp.S.Zero
    for m in range(count):
        total += (-step) ** m * geometric_sum(sp.expand(weight * stirling), k, ratio)
        stirling = sp.expand(sp.summation(j * stirling.xreplace({k: j + 1}), (j, 0, k - 1)))
    return total
