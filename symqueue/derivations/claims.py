"""The measures that are results of the five papers."""

from symqueue.derivations.document.showing import Sentence
from symqueue.queues.gig1.solution import StageSingleServer
from symqueue.queues.infinite.solution import InfiniteServers
from symqueue.queues.measures import ServiceSystem, solution_behind
from symqueue.queues.mg1.solution import PoissonSingleServer
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.models.model import Model

_ANY = "any"
_WAITS = {"lst": "eq9", "mean": "eq21", "var": "eq23"}
# By the kind of solution, the law with whether it is at a finite time, and the measure: a paper and a claim.
CLAIMS: dict[tuple[type, str, bool, str], tuple[str, str]] = {
    **{
        (PoissonSingleServer, law, False, key): ("neuts1967", claim)
        for key, claim in _WAITS.items()
        for law in ("waiting_time", "workload")
    },
    (PoissonSingleServer, "busy_period", False, _ANY): ("neuts1967", "eq2"),
    (PoissonSingleServer, "workload", True, _ANY): ("neuts1967", "thm1"),
    (PoissonSingleServer, "waiting_time", True, _ANY): ("neuts1967", "thm1"),
    (PoissonSingleServer, "residual_busy_period", False, _ANY): ("neuts1967", "thm2"),
    (PoissonSingleServer, "residual_busy_period", True, _ANY): ("neuts1967", "thm1"),
    (InfiniteServers, "busy_period", False, _ANY): ("ferreira2013", "eq1"),
    (InfiniteServers, "busy_period", False, "mean"): ("ferreira2013", "s2-mean"),
    (InfiniteServers, "number_in_system", False, _ANY): ("ferreira2003", "s1-limit"),
    (InfiniteServers, "number_in_system", True, _ANY): ("rockower1976", "eq12"),
    (InfiniteServers, "departures", True, _ANY): ("rockower1976", "s6-poisson"),
    (InfiniteServers, "time_average", True, _ANY): ("rockower1976", "s4-average"),
    (InfiniteServers, "", False, "covariance"): ("rockower1976", "s3-K2"),
    (InfiniteServers, "", False, "peakedness"): ("ferreira2013", "eq3"),
    (InfiniteServers, "", False, "eta"): ("ferreira2013", "eq12"),
    (StageSingleServer, "busy_period", False, _ANY): ("bertsimas1989", "thm2"),
    (StageSingleServer, "waiting_time", False, _ANY): ("bertsimas1989", "W-stationary"),
    (StageSingleServer, "waiting_time", True, _ANY): ("bertsimas1989", "thm3"),
    (StageSingleServer, "number_in_system", True, _ANY): ("bertsimas1989", "psi"),
}


def claim_of(owner: Model, method: str) -> str | None:
    queue, law, arguments, *_ = (owner, "", ()) if isinstance(owner, ServiceSystem) else call_of(owner)
    if not isinstance(queue, ServiceSystem):
        return None
    key = type(solution_behind(queue)), law, bool(arguments) and law != "busy_period"
    found = CLAIMS.get((*key, method)) or CLAIMS.get((*key, _ANY))
    return found and "the claim {1} of symqueue.papers.{0}".format(*found)


def pointer_to_claim(owner: Model, method: str) -> list[Sentence]:
    claim = claim_of(owner, method)
    return [Sentence(f"The paper's own result is {claim}.")] if claim else []
