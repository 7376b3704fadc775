"""Queueing formulas that you can derive, print and trust to the last digit.

Every answer is a plain SymPy expression, and every digit that `evaluate` shows is right.
"""

from importlib import import_module as _import_module
from typing import Any as _Any

from symqueue import routes as _routes  # noqa: F401 (it fills the table of methods)
from symqueue.errors import AccuracyError, ParameterError, SymqueueError, UnstableError
from symqueue.laws.families.bounded import Deterministic, Power, Uniform
from symqueue.laws.families.counts import Geometric, Poisson
from symqueue.laws.families.empirical import Empirical
from symqueue.laws.families.extremes import Maximum, Minimum
from symqueue.laws.families.gamma import Erlang, Exponential, Gamma
from symqueue.laws.families.general import General
from symqueue.laws.families.heavy import LogNormal, Lomax, Pareto, Weibull
from symqueue.laws.families.mixture import Compound, Mixture
from symqueue.laws.families.phase_type import Coxian, HyperExponential, PhaseType
from symqueue.laws.families.riccati import Riccati
from symqueue.laws.law import Law
from symqueue.output import latex, plot, report, table
from symqueue.output import notebooks as _notebooks
from symqueue.output.console import init_printing
from symqueue.pickles import offer_old_names as _offer_old_names
from symqueue.queues.approximations import approximate_wait
from symqueue.queues.chains.arrivals import MAP
from symqueue.queues.chains.birth_death import BirthDeath
from symqueue.queues.chains.generator import DiscreteChain, MarkovChain
from symqueue.queues.events.event import Event
from symqueue.queues.events.model import EventChain
from symqueue.queues.front_door import Queue
from symqueue.queues.gig1.model import GIG1
from symqueue.queues.infinite.homogeneous import MGInf
from symqueue.queues.infinite.model import MtGInf
from symqueue.queues.mg1.model import MG1
from symqueue.queues.mmc.model import MMc
from symqueue.queues.networks.demands import DemandNetwork
from symqueue.queues.networks.model import Network
from symqueue.queues.variants.priority import PriorityQueue
from symqueue.symbolic.evaluation.enclosure import enclose
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.evaluation.evaluator import lambdify
from symqueue.symbolic.inputs.exact import symbols
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.laplace.inverse import inverse_laplace
from symqueue.symbolic.laplace.transforms import laplace
from symqueue.symbolic.markov import format_1 as _format_1  # noqa: F401 (it offers names to pickle)
from symqueue.symbolic.printing.text import TeX
from symqueue.symbolic.questions.explain import explain
from symqueue.symbolic.questions.raw_algorithms import hosono, platzman
from symqueue.symbolic.questions.solve_for import solve_for
from symqueue.symbolic.questions.verify import verify
from symqueue.symbolic.textbook.results import simplify
from symqueue.symbolic.transforms.fixed_point import fixed_point

_offer_old_names()
_notebooks.join_running_shell()

__all__ = [
    "GIG1",
    "MAP",
    "MG1",
    "AccuracyError",
    "BirthDeath",
    "Compound",
    "Coxian",
    "DemandNetwork",
    "Deterministic",
    "DiscreteChain",
    "Empirical",
    "Erlang",
    "Event",
    "EventChain",
    "Exponential",
    "Gamma",
    "General",
    "Geometric",
    "HyperExponential",
    "Law",
    "LogNormal",
    "Lomax",
    "MGInf",
    "MMc",
    "MarkovChain",
    "Maximum",
    "Minimum",
    "Mixture",
    "MtGInf",
    "Network",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Poisson",
    "Power",
    "PriorityQueue",
    "Queue",
    "Riccati",
    "SymqueueError",
    "TeX",
    "Uniform",
    "UnstableError",
    "Weibull",
    "approximate_wait",
    "derive",
    "enclose",
    "evaluate",
    "explain",
    "fixed_point",
    "hosono",
    "init_printing",
    "inverse_laplace",
    "lambdify",
    "laplace",
    "latex",
    "limits",
    "papers",
    "platzman",
    "plot",
    "report",
    "simplify",
    "solve_for",
    "symbols",
    "table",
    "verify",
]


def __getattr__(name: str) -> _Any:
    # The papers and the derivations are large, and most programs never open them.
    if name == "papers":
        return _import_module("symqueue.papers")
    if name == "derive":
        return _import_module("symqueue.derivations.derive").derive
    if name in ("load_ipython_extension", "unload_ipython_extension"):
        return getattr(_notebooks, name)
    raise AttributeError(f"module 'symqueue' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
