"""Kendall's notation, A/S/c/K/N, as the arguments of a queue in the usual symbols."""

import re
from contextlib import suppress
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.gamma import Erlang
from symqueue.laws.families.general import General
from symqueue.laws.families.phase_type import HyperExponential
from symqueue.queues.system import System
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


def _letter_of(law: Distribution) -> str:
    with suppress(ParameterError):  # too many stages
        if (stages := law.stages()) is not None and len(stages.initial) == 1:
            return "M"
    return "D" if law.support()[0] == law.support()[1] else "G"


def name_of(system: System) -> str:
    """Its family, such as "M/G/1 with vacations"."""
    arrivals, servers = system.arrivals, system.servers
    first = "M" if arrivals.is_poisson else "MAP" if arrivals.gaps is None else _letter_of(arrivals.gaps)
    first = "M(t)" if arrivals.rate.has(sp.Dummy) else "GI" if first == "G" else first
    count = "1" if servers == 1 else "\N{INFINITY}" if servers == sp.oo else "c"
    room = "" if system.top == system.population else f"/{count}" if system.top == servers else "/K"
    features = {
        "a finite population": system.population != sp.oo,
        "abandonment": system.patience != 0 or system.endurance,
        "batches": system.batch,
        "vacations": system.vacation,
        "set-up": system.setup,
        f"the discipline {system.discipline.upper()}": system.discipline != "fcfs",
    }
    extras = " and ".join(words for words, has in features.items() if has)
    return f"{first}/{_letter_of(system.service)}/{count}{room}" + f" with {extras}" * bool(extras)
