"""Pickles that outlive any move of the code.

A pickle holds `symqueue.pickles.load`, a stable name and the arguments of a constructor. Pickles of format 1
hold the module paths of version 0.1.0 and the objects' attributes; `_FORMAT_1` says what those mean now.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

CONSTRUCTORS: dict[str, Any] = {}  # by stable name


def stored_as(name: str) -> Callable[[Any], Any]:
    """A decorator that gives a constructor its stable name. A name, once released, must stay."""

    def register(constructor: Any) -> Any:
        CONSTRUCTORS[name] = constructor
        return constructor

    return register


def load(name: str, *arguments: Any) -> Any:
    return CONSTRUCTORS[name](*arguments)


def restore_model(model: Any, attributes: dict[str, Any]) -> None:
    """Format 1 kept the call that made a law or a queue. Make it again, and drop the other attributes."""
    if "_call" in attributes:
        rebuilt = load("model", *attributes["_call"], type(model))
        object.__setattr__(model, "__class__", type(rebuilt))
        vars(model).update(vars(rebuilt))


class _Retired:
    """A class of format 1 that is gone: a queue's result, or one of the working parts that it held."""

    def __new__(cls, *arguments: Any) -> "_Retired":
        return super().__new__(cls)

    __setstate__ = restore_model


class _UnnamedRoutes:
    def __new__(cls, template: Any, *symbols: sp.Symbol) -> Any:
        routes = [
            (Str("uniformization" if route.has(CONSTRUCTORS["ChainMean"]) else "unnamed"), route, test)
            for route, test in template.operands
        ]
        return load("Checked", template.body, template.variable, *routes)


class _Unstable:
    def __new__(cls, template: Any, *symbols: sp.Symbol) -> Any:
        message = Str("there is no stationary law, because rho = {} is not below 1")
        return load(
            "Unstable", ((message, 1, Str(">"), 1 - template.body, template.body),), template.variable
        )


class _Overfull:
    def __new__(cls, template: Any, *symbols: sp.Symbol) -> Any:
        message = Str("capacity must be at least servers and initial; it is {} short")
        return load("Invalid", ((message, 0, Str(">="), template.body, -template.body),), template.variable)


# By old module, the old names. Each is still a stable name, unless `_REPLACED` has it or it begins with "-".
_FORMAT_1 = {
    "laws.bounded": "Deterministic Uniform Power",
    "laws.counts": "Poisson -PoissonAndBinomial",
    "laws.custom": "General -FromCdf -FromLst",
    "laws.gamma": "Gamma Erlang Exponential",
    "laws.heavy": "Lomax Pareto Weibull LogNormal",
    "laws.mixture": "Mixture Empirical",
    "laws.riccati": "Riccati -RiccatiSolution",
    "laws.stages": "PhaseType HyperExponential Coxian",
    "output.grid": "Failure",
    "output.summary": "Summary",
    "output.tables": "Table",
    "queues.gig1.busy": "-BusyPeriod",
    "queues.gig1.core": "-Core",
    "queues.gig1.factorization": "-Rational",
    "queues.gig1.model": "GIG1 -_Beginning",
    "queues.gig1.number": "-Number",
    "queues.gig1.waiting": "-Waiting",
    "queues.infinite.average": "-TimeAverage",
    "queues.infinite.busy": "-BusyPeriod -ConstantBusyPeriod",
    "queues.infinite.core": "-Core",
    "queues.infinite.homogeneous": "MGInf",
    "queues.infinite.model": "MtGInf",
    "queues.mg1.busy": "-BusyPeriod -LatticeBusyPeriod -ConstantBusyPeriod -Overrun -ResidualGivenWork",
    "queues.mg1.joint": "-Residual -WorkloadAndResidual",
    "queues.mg1.model": "MG1",
    "queues.mg1.number": "-StationaryNumber -TransientNumber",
    "queues.mg1.transforms": "-Core",
    "queues.mg1.workload": "-StationaryWork -TransientWork",
    "queues.mmc.core": "-Core",
    "queues.mmc.laws": "-StationaryNumber -TransientNumber -Waiting -Sojourn -BusyPeriod",
    "queues.mmc.model": "MMc",
    "symbolic.chain": "ChainMeasure",
    "symbolic.checked": "Checked Unstable Overfull Unavailable",
    "symbolic.coefficient": "Coefficient",
    "symbolic.crossing": "Crossing WholeCrossing",
    "symbolic.deferred": "Deferred Difference",
    "symbolic.evaluator": "Evaluator",
    "symbolic.forward": "Laplace Continuation",
    "symbolic.inverse": "InverseLaplace Jump",
    "symbolic.lattice": "PartialMean",
    "symbolic.levels": "Descent LevelMean _Ratio",
    "symbolic.node": "Template call_pickled_node",
    "symbolic.roots": "ImplicitRoot PolynomialRoot SumOverRoots ProductOverRoots DividedDifference",
    "symbolic.samples": "Samples SampleMean",
    "symbolic.verify": "Verdict",
}
_REPLACED = {"Checked": _UnnamedRoutes, "Unstable": _Unstable, "Overfull": _Overfull}


def offer_old_names() -> None:
    """Let `pickle` find the names of format 1. It looks for them in `sys.modules` and nowhere else."""
    for path, names in _FORMAT_1.items():
        module = sys.modules.setdefault(f"symqueue.{path}", ModuleType(f"symqueue.{path}"))
        for name in names.split():
            meaning = _Retired if name.startswith("-") else _REPLACED.get(name) or CONSTRUCTORS[name]
            if vars(module).setdefault(name.removeprefix("-"), meaning) is not meaning:
                raise ImportError(f"symqueue.{path} reuses the name {name}, which stored pickles need")
