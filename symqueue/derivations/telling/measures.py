"""The last steps to each public measure of a law: those that hold for any law."""

import sympy as sp

from symqueue.derivations.document.showing import said
from symqueue.derivations.telling.board import NoSteps
from symqueue.derivations.telling.laws import Told
from symqueue.symbolic.algebra.power_series import cumulant_from

_HIGHEST_ORDER = 8
# The role of each method's argument, and what a title calls the measure.
MEASURES = {
    "mean": (None, "The mean"),
    "moment": (None, "A moment"),
    "var": (None, "The variance"),
    "std": (None, "The standard deviation"),
    "scv": (None, "The squared coefficient of variation"),
    "cumulant": (None, "A cumulant"),
    "skewness": (None, "The skewness"),
    "kurtosis": (None, "The kurtosis"),
    "lst": ("s", "The transform"),
    "pgf": ("z", "The generating function"),
    "mgf": ("r", "The moment generating function"),
    "cf": ("u", "The characteristic function"),
    "sf": ("t", "The tail"),
    "cdf": ("t", "The distribution function"),
    "pdf": ("t", "The density"),
    "pmf": ("n", "The masses"),
    "hazard": ("t", "The hazard rate"),
    "quantile": ("p q alpha", "The quantiles"),
    "decay_rate": (None, "The rate of decay"),
}


def _cumulant(law: Told, order: int) -> sp.Expr:
    board, term = law.board, law.term("var") if order == 2 else law.term("cumulant", order)
    law.moments(range(1, order + 1))
    rule = cumulant_from([law.term("moment", k) for k in range(1, order + 1)])
    reason = (
        "Subtract the square of the mean." if order == 2 else "The cumulant is a polynomial in the moments."
    )
    board.say(reason, board.found(term, rule))
    return term


def _standardized(law: Told, method: str) -> sp.Expr:
    order = {"skewness": 3, "kurtosis": 4}.get(method, 2)
    law.moments(range(1, order + 1))
    variance = _cumulant(law, 2)
    if method == "std":
        reason, rule = "Take the square root.", sp.sqrt(variance)
    elif method == "scv":
        reason, rule = "Divide by the square of the mean.", variance / law.term("moment", 1) ** 2
    else:
        reason, rule = (
            "Divide by the power of the variance.",
            _cumulant(law, order) / variance ** sp.Rational(order, 2),
        )
    law.board.say(reason, law.board.found(law.term(method), rule))
    return law.term(method)


def _from_transform(law: Told, method: str, x: sp.Symbol) -> sp.Expr:
    """Each of these is the transform at another point."""
    board, term = law.board, law.term(method, x)
    law.own_transform() if method == "mgf" else law.transform()
    if term not in board.known:
        point = {"lst": x, "mgf": -x, "cf": -sp.I * x}[method]
        rule = law.term("pgf", sp.exp(-point)) if law.is_count else law.term("lst", point)
        if method == "mgf":
            board.say(
                said("It is the transform at {}, as far as that has no singularity.", point),
                board.found(term),
            )
        else:
            board.say("Change the argument.", board.found(term, rule))
    return term


def _from_tail(law: Told, method: str, x: sp.Symbol | None) -> sp.Expr:
    board, t = law.board, law.board.variable("n" if law.is_count else "t")
    term = law.term(method, *([] if x is None else [x]))
    law.curve("sf", t)
    if method == "hazard":
        kind = "pmf" if law.is_count else "pdf"
        law.curve(kind, t)
        rule = law.term(kind, t) / (law.term("sf", t) + (law.term(kind, t) if law.is_count else 0))
        board.say("Divide by the chance of getting that far.", board.found(term, rule))
    elif method == "quantile" and x is not None:
        reason = said("The quantile is the least {} with {}.", t, law.term("sf", t) <= 1 - x)
        board.say(reason, board.found(term))
    else:
        board.say(
            "Far out, the term that falls most slowly is all that counts. Its rate is", board.found(term)
        )
    return term


def tell(law: Told, method: str, x: sp.Expr | None) -> sp.Expr:
    """Add the steps to this measure, and give its term. `x` is a variable of the board, or an order."""
    if method in ("mean", "moment", "cumulant", "var"):
        order = {"mean": sp.S.One, "var": sp.S(2)}.get(method, x)
        if order is None or not (order.is_Integer and 0 < order <= _HIGHEST_ORDER):
            raise NoSteps(f"the order of a moment must be from 1 to {_HIGHEST_ORDER}")
        if method in ("var", "cumulant") and order > 1:
            return _cumulant(law, int(order))
        law.moments([int(order)])
        return law.term("moment", order)
    if method in ("std", "scv", "skewness", "kurtosis"):
        return _standardized(law, method)
    if method in ("lst", "pgf", "mgf", "cf"):
        return _from_transform(law, method, x)
    if method in ("hazard", "quantile", "decay_rate"):
        return _from_tail(law, method, x)
    law.curve(method, x)
    return law.term(method, x)
