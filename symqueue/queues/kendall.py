"""Kendall's notation, A/S/c/K/N, as the arguments of a queue in the usual symbols."""

import re
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Erlang
from symqueue.laws.families.general import General
from symqueue.laws.families.phase_type import HyperExponential
from symqueue.symbolic.inputs.exact import symbols

_USAGE = (
    "Kendall's notation is A/S/c/K/N, as in 'M/M/c/K' or 'E2/H2/3', with M, D, E2, H2, G or GI for A and S"
)
_ENDLESS = ("inf", "oo", "∞", "infinity")


def _time(code: str, rate: str, general: str, chance: str) -> Any:
    """A rate or a law. An Erlang law has the mean 1/rate."""
    if code in ("M", "D", "G", "GI"):
        return (
            symbols(rate) if code == "M" else Deterministic(symbols("d")) if code == "D" else General(general)
        )
    if match := re.fullmatch(r"E_?([1-9]\d{0,5})", code):
        return Erlang(int(match[1]), int(match[1]) * symbols(rate))
    if code in ("H2", "H_2"):
        return HyperExponential([symbols(chance), 1 - symbols(chance)], symbols(f"{rate}_1 {rate}_2"))
    raise ParameterError(f"{_USAGE}, got {brief(code)}")


def _count(code: str) -> sp.Expr:
    if code.lower() in _ENDLESS:
        return sp.oo
    if re.fullmatch(r"[0-9]{1,18}", code):
        return sp.Integer(code)
    if re.fullmatch("[A-Za-z]", code):
        return symbols(code, integer=True)
    raise ParameterError(f"{_USAGE}; a count is a number, a letter or inf, got {brief(code)}")


def arguments_of(notation: str) -> dict[str, Any]:
    """A final "+M" gives the customers an exponential patience, at the rate theta."""
    text = notation.replace(" ", "")
    codes = text.removesuffix("+M").split("/")
    if not 3 <= len(codes) <= 5:
        raise ParameterError(f"{_USAGE}, got {brief(notation)}")
    return {
        "arrival": _time(codes[0], "lambda", "A", "q"),
        "service": _time(codes[1], "mu", "H", "p"),
        **dict(zip(("servers", "capacity", "population"), map(_count, codes[2:]), strict=False)),
        **({"patience_rate": symbols("theta")} if text.endswith("+M") else {}),
    }
