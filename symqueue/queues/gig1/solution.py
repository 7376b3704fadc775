"""The single-server queue with stage laws, by the roots of Bertsimas and Nakazato (1989)."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.families.gamma import Exponential
from symqueue.laws.law import bare
from symqueue.queues.gig1.busy_period import StageBusyPeriod
from symqueue.queues.gig1.number import StageNumber
from symqueue.queues.gig1.stage_model import StageModel
from symqueue.queues.gig1.waiting import StageWait
from symqueue.queues.mg1.solution import PoissonSingleServer, SingleServer
from symqueue.queues.system import System


def stage_model(system: System) -> StageModel:
    gaps = system.arrivals.gaps or bare(Exponential(system.arrivals.rate))
    arrival_stages, stages = gaps.stages(), system.stages
    assert arrival_stages is not None and stages is not None
    start = system.initial, system.arrivals.start, system.serving or stages.initial
    return StageModel(gaps, system.service, arrival_stages, stages, *start)


class StageSingleServer(SingleServer):
    """Poisson arrivals come here only if the first service is under way, which the long run forgets."""

    @cached_property
    def model(self) -> StageModel:
        return stage_model(self.system)

    @cached_property
    def _forgetful(self) -> PoissonSingleServer | None:
        return PoissonSingleServer(self.system) if self.system.arrivals.is_poisson else None

    def _model_at(self, time: sp.Expr) -> StageModel:
        # At time 0 the arrival stage is irrelevant, and some stages have no arrivals to condition on.
        return replace(self.model, arriving=self.system.arrivals.steady) if time == 0 else self.model

    def _law(self, measure: str, time: sp.Expr, by_roots: Distribution) -> Distribution:
        if time == sp.oo and self._forgetful is not None:
            return getattr(self._forgetful, measure)(time)
        return self.backed(by_roots, measure, time)

    def number(self, time: sp.Expr) -> Distribution:
        return self._law("number", time, StageNumber(self._model_at(time), time, seen_by_arrival=False))

    def found(self, time: sp.Expr) -> Distribution:
        return self._law("found", time, StageNumber(self._model_at(time), time, seen_by_arrival=True))

    def wait(self, time: sp.Expr) -> Distribution:
        return self._law("wait", time, StageWait(self._model_at(time), time, own_services=0))

    def sojourn(self, time: sp.Expr) -> Distribution:
        return self._law("sojourn", time, StageWait(self._model_at(time), time, own_services=1))

    def busy(self) -> Distribution:
        if self._forgetful is not None:
            return self._forgetful.busy()
        model = self.model
        fresh = model.arrival_stages.initial, model.service_stages.initial
        opened = replace(model, customers=sp.S.One, arriving=fresh[0], serving=fresh[1])
        return self.backed_busy(StageBusyPeriod(opened, self.is_stable))
