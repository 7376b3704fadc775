"""What every queue shares: its stability, and how a bare distribution becomes a guarded result."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.laws.bare.counts import PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import Constant
from symqueue.laws.bare.mean_only import Postponed
from symqueue.laws.families.bounded import Deterministic
from symqueue.laws.families.counts import Poisson
from symqueue.laws.law import Law, as_law, require_proper
from symqueue.symbolic.algebra.signs import all_of, below
from symqueue.symbolic.inputs.call import Call, constructor_call
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.inputs.requirements import Requirement, merged
from symqueue.symbolic.models.model import Model, requirements_of
from symqueue.symbolic.models.summary import Measures, Summary, summarize
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.textbook.results import as_result

_UNSTABLE = "there is no stationary law, because rho = {} is not below 1; lower the arrival rate"


def load_below_one(rho: sp.Expr, has_mean: sp.Basic = sp.true, is_transient: bool = True) -> Requirement:
    """The condition rho < 1. `rho` is a formula that holds where the service time has a mean.

    `is_transient` says that the model also has laws at a finite time.
    """
    message = _UNSTABLE + (", or ask at a finite time t" if is_transient else "")
    if has_mean == sp.true:
        return Requirement(below(rho, sp.S.One), message, (rho,), is_stability=True)
    condition = has_mean if has_mean == sp.false else has_mean & below(rho, sp.S.One)
    return Requirement(condition, message, (sp.Piecewise((rho, has_mean), (sp.oo, True)),), is_stability=True)


class QueueModel(Model, is_interface=True):
    """A model and its state at time 0.

    `check` holds the conditions on the arguments, and `_stability` what a stationary law needs besides. With
    `stable`, they are all assumed; otherwise they guard every result.
    """

    def __init__(self, check: Checks, stable: Any, /, *arguments: Any, **options: Any) -> None:
        if not isinstance(stable, bool):
            raise ParameterError(f"stable must be True or False, got {brief(stable)}")
        self.stable = stable
        if stable:
            options["stable"] = True
            check.include(self._stability())
        super().__init__(self._call_for(*arguments, **options), check.open)

    def _call_for(self, *arguments: Any, **options: Any) -> Call:
        return constructor_call(self, *arguments, **options)

    @property
    def conditions(self) -> sp.Basic:
        """The SymPy condition under which the formulas hold: on the arguments, and for stability.

        A result's own `conditions` leave stability out if it does not need it, as at a finite time.
        """
        return all_of([super().conditions, self._stability().condition])

    def summary(self, digits: int = 6) -> Summary:
        """The main measures at a glance: numbers to `digits` digits, or formulas where symbols are free."""
        return summarize(self, self._measures(), digits)

    def _measures(self) -> Measures:
        """The main measures, by label."""
        raise NotImplementedError

    def _stability(self) -> Requirement:
        """What a stationary law needs."""
        raise NotImplementedError

    def _checks_at(self, t: Any) -> tuple[sp.Expr, Checks]:
        """The time of a measure, and its conditions. At t = oo they include stability."""
        check = Checks()
        time = check.nonnegative(t, "t", infinite=True)
        if time == sp.oo:
            check.include(self._stability())
        return time, check

    def _stationary_checks(self) -> Checks:
        return self._checks_at(sp.oo)[1]

    def _guards(self, check: Checks | None) -> list[Requirement]:
        requirements: Iterable[Requirement] = (*requirements_of(self), *(check.open if check else ()))
        return [replace(requirement, is_guard=not self.stable) for requirement in requirements]

    def _call_to(self, name: str, *arguments: Any) -> Call:
        """A last argument of oo is the default, and is not shown."""
        return Call(self, name, arguments[:-1] if arguments[-1:] == (sp.oo,) else arguments)

    def _law(
        self,
        distribution: Distribution | Postponed,
        check: Checks | None,
        name: str,
        *arguments: Any,
        **options: Any,
    ) -> Law:
        """The result of the method `name`, guarded by the queue's conditions and by those in `check`."""
        law = Law.__new__(Poisson if isinstance(distribution, PoissonCount) else Law)
        call = self._call_to(name, *arguments)._replace(options=tuple(options.items()))
        Law.__init__(law, distribution, call, self._guards(check))
        return law

    def _formula(self, value: sp.Expr, check: Checks | None = None) -> sp.Expr:
        """The same for a result that is one formula."""
        return guarded(
            as_result(sp.S(value)), merged(guard for guard in self._guards(check) if guard.is_guard)
        )

    def _initial_count(self, initial: sp.Expr) -> Law:
        """The number present at time 0."""
        if requirements_of(self):
            return self._law(Constant(initial), None, "number_in_system", sp.S.Zero)
        return Deterministic(initial)


def service_law(check: Checks, value: Any) -> Law:
    law = as_law(value, "service")
    require_proper(check, law, "service")
    return law
