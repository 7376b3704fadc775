"""The five service laws of the paper, and Stadje's integral by a second route."""

from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route, by_mpmath
from symqueue.laws.families.bounded import Deterministic, Power
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.families.riccati import Riccati
from symqueue.papers.models import HALF, lam, rho
from symqueue.queues.infinite.homogeneous import MGInf

q = 1 - sp.exp(-rho)
_LAWS = {
    "G1": Riccati.g1,
    "G2": Riccati.g2,
    "D": lambda rate, load: Deterministic(load / rate),
    "M": lambda rate, load: Exponential(rate / load),
}
PEAKEDNESS = {
    "G1": (rho + 1) / (sp.exp(rho) + rho),
    "G2": rho / (sp.exp(rho) + rho - 1),
    "D": (rho + 1) / (sp.exp(rho + 1) + rho),
    "M": 1 / rho - 1 / (sp.exp(rho) - 1),
}


def queue_of(law: str, load: Any = rho, rate: Any = lam) -> MGInf:
    """The queue with this load. The power law fixes its own rate."""
    load, rate = sp.S(load), sp.S(rate)
    return MGInf(3 * load, Power(HALF)) if law == "P" else MGInf(rate, _LAWS[law](rate, load))


def power_peakedness(load: Any) -> Route:
    """Definition (3) for G(t) = sqrt(t), by quadrature in u = sqrt(t)."""

    def compute(mp: Any) -> Any:
        r = mp.convert(sp.S(load))
        head = mp.quad(
            lambda u: 2 * u * mp.exp(-3 * u**2 - r * (3 * u**2 - 2 * u**3)), [0, 1], method="gauss-legendre"
        )
        return 1 + 1 / r - 1 / (3 * r * (head + mp.exp(-3 - r) / 3))

    return by_mpmath(compute)
