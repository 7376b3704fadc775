"""Break each main builder in turn, and see the claims that rest on it fail."""

import importlib
import sys
from dataclasses import replace

import pytest
import sympy as sp
from sympy.core.cache import clear_cache

import symqueue as sq
from symqueue.laws.families.riccati import RiccatiSolution
from symqueue.laws.operations.first_passage import Overrun
from symqueue.laws.operations.net_input import NetInput
from symqueue.numerics.core import memo
from symqueue.numerics.laplace import classical
from symqueue.queues.gig1 import busy_period
from symqueue.queues.gig1.factorization import Factorization
from symqueue.queues.gig1.number import StageNumber
from symqueue.queues.gig1.waiting import StageWait
from symqueue.queues.infinite.busy_period import InfiniteServerBusyPeriod
from symqueue.queues.infinite.populations import Populations
from symqueue.queues.mg1 import stationary
from symqueue.queues.mg1.transient import EmptySystem, Workload
from symqueue.symbolic.calculus.stieltjes import Weight

pytestmark = pytest.mark.slow

DIGITS = 6
KEPT = {"symqueue.papers.chains", "symqueue.papers.models"}  # no builder enters the chains
OFF = sp.Rational(99, 100)


def scaled(right):
    return lambda *arguments, **options: right(*arguments, **options) * OFF


def doubled(right):
    return lambda *arguments: right(*arguments) * 2


def with_lighter_load(right):
    return lambda rho: right(rho * OFF)


def with_less_work(right):
    return lambda overrun, gamma: right(replace(overrun, work=overrun.work * OFF), gamma)


def with_another_mean(right):
    return lambda rate, rho, beta: right(rate, rho * OFF, beta)


def at_another_point(right):
    return lambda roots, x: right(replace(roots, s=roots.s * OFF), x)


def growing_with_load(right):
    return lambda queue, service: right(queue, service) + sp.exp(queue.rho) / queue.rho


def with_slower_service(right):
    return lambda net, transform, order: right(net, transform, order) / OFF**order


# The owner of a builder, its name, how it is broken, and claims that must then fail.
MUTATIONS = {
    "gamma": (NetInput, "gamma", scaled, "neuts1967: eq2 eq3 eq6 eq8 eq9 eq10 eq18 thm1 thm2"),
    "overrun": (Overrun, "of_gamma", with_less_work, "neuts1967: eq10 eq11 eq12"),
    "ballot": (Overrun, "ends_after", scaled, "neuts1967: eq11 md1-drain"),
    "Pollaczek-Khinchine": (stationary, "GeometricCount", with_lighter_load, "neuts1967: eq9 thm2 eq21"),
    "clearing moments": (NetInput, "clearing_moment", with_slower_service, "neuts1967: eq20 takacs-busy"),
    "workload theorem": (Workload, "_theorem", scaled, "neuts1967: thm1 eq8 eq13 eq18 transient-means"),
    "initial work": (NetInput, "h", scaled, "neuts1967: eq13"),
    "empty system": (EmptySystem, "transform", scaled, "neuts1967: eq19 eq8"),
    "M/G/inf kernel": (InfiniteServerBusyPeriod, "_kernel", scaled, "ferreira2013: eq3 eq8 note2-lst"),
    "M/G/inf moments": (InfiniteServerBusyPeriod, "moment", scaled, "ferreira2013: eq2 s2-mean"),
    "peakedness": (sq.MGInf, "_peakedness", growing_with_load, "ferreira2013: eq14"),
    "eta": (sq.MGInf, "_eta_of", scaled, "ferreira2013: eq12 eq13"),
    "Riccati": (RiccatiSolution, "of", with_another_mean, "ferreira2003: eq3.3 s3-altform s3-p10 s4-G0"),
    "functional": (
        Weight,
        "against",
        scaled,
        "rockower1976: s1-functional eq7 eq8 s3-survivors s3-cumulant-def s3-homogeneous s3-K1 s3-K2 s3-Kn",
    ),
    "arrivals present": (Populations, "present", scaled, "rockower1976: eq3 s3-homogeneous s3-K2 s3-Kn"),
    "survivors": (Populations, "survives", scaled, "rockower1976: eq4 eq8 s3-survivors s5-p"),
    "departures": (Populations, "new_departure_rate", scaled, "rockower1976: s6-rate s6-balance"),
    "GI/G/1 roots": (Factorization, "characteristic", at_another_point, "bertsimas1989: claim1 eq6 eq12"),
    "GI/G/1 number": (StageNumber, "_transform", scaled, "bertsimas1989: psi N-moments prop2"),
    "GI/G/1 busy period": (busy_period, "_tail_transform", scaled, "bertsimas1989: thm2 eq13 s4-moments"),
    "GI/G/1 wait": (StageWait, "_numerator", scaled, "bertsimas1989: thm3 phi W-stationary"),
    "Platzman": (classical, "platzman_tail", doubled, "bertsimas1989: pab pab-range table1-pab"),
}


def empty_caches():
    clear_cache()
    memo.empty_caches()


def claim_modules():
    return [name for name in sys.modules if name.startswith("symqueue.papers") and name not in KEPT]


@pytest.fixture
def fresh_papers():
    """Imports the papers anew: their queues keep what they have built, and no other test may get these."""
    papers = sq.papers
    modules = {name: sys.modules.pop(name) for name in claim_modules()}
    empty_caches()
    yield lambda: importlib.import_module("symqueue.papers")
    for name in claim_modules():
        del sys.modules[name]
    sys.modules.update(modules)
    sq.papers = papers
    empty_caches()


def fails(claim):
    """Whether a comparison of our own fails. Any other error would show nothing, and is raised."""
    parts = (part for part in claim._parts() if getattr(part, "role", None) == "ours")
    return any(not comparison.run(DIGITS).holds for comparison in parts)


@pytest.mark.parametrize("builder", MUTATIONS)
def test_the_claims_notice_a_broken_builder(builder, fresh_papers, monkeypatch):
    owner, name, change, listed = MUTATIONS[builder]
    monkeypatch.setattr(owner, name, change(getattr(owner, name)))
    paper, ids = listed.split(": ")
    claims = fresh_papers().named(paper)
    assert [id for id in ids.split() if not fails(claims[id])] == []


def test_a_claim_that_does_not_rest_on_the_broken_builder_still_holds(fresh_papers, monkeypatch):
    monkeypatch.setattr(Overrun, "of_gamma", with_less_work(Overrun.of_gamma))
    claims = fresh_papers().neuts1967
    assert [id for id in ("eq2", "eq9", "eq10", "eq13") if fails(claims[id])] == ["eq10"]
