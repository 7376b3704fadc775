"""Queueing formulas that you can derive, print and trust to the last digit.

Every answer is a plain SymPy expression, and every digit that `evaluate` shows is right.
"""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from symqueue.errors import AccuracyError, ParameterError, SymqueueError, UnstableError
from symqueue.laws.bounded import Deterministic, Power, Uniform
from symqueue.laws.counts import Poisson
from symqueue.laws.custom import General
from symqueue.laws.gamma import Erlang, Exponential, Gamma
from symqueue.laws.heavy import LogNormal, Lomax, Pareto, Weibull
from symqueue.laws.law import Law
from symqueue.laws.mixture import Empirical, Mixture
from symqueue.laws.riccati import Riccati
from symqueue.laws.stages import Coxian, HyperExponential, PhaseType
from symqueue.output import latex, plot, report, table
from symqueue.queues.gig1 import GIG1
from symqueue.queues.infinite import MGInf, MtGInf
from symqueue.queues.mg1 import MG1
from symqueue.queues.mmc import MMc
from symqueue.symbolic.evaluation.evaluate import enclose, evaluate
from symqueue.symbolic.evaluation.evaluator import lambdify
from symqueue.symbolic.inputs.exact import symbols
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.laplace.inverse import inverse_laplace, laplace
from symqueue.symbolic.laplace.raw_algorithms import hosono, platzman
from symqueue.symbolic.questions.solve_for import solve_for
from symqueue.symbolic.questions.verify import verify

__all__ = [
    "GIG1",
    "MG1",
    "AccuracyError",
    "Coxian",
    "Deterministic",
    "Empirical",
    "Erlang",
    "Exponential",
    "Gamma",
    "General",
    "HyperExponential",
    "Law",
    "LogNormal",
    "Lomax",
    "MGInf",
    "MMc",
    "Mixture",
    "MtGInf",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Power",
    "Riccati",
    "SymqueueError",
    "Uniform",
    "UnstableError",
    "Weibull",
    "enclose",
    "evaluate",
    "hosono",
    "inverse_laplace",
    "lambdify",
    "laplace",
    "latex",
    "limits",
    "papers",
    "platzman",
    "plot",
    "report",
    "solve_for",
    "symbols",
    "table",
    "verify",
]


def __getattr__(name: str) -> _ModuleType:
    # The papers are large, and most programs never open them.
    if name == "papers":
        return _import_module("symqueue.papers")
    raise AttributeError(f"module 'symqueue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
