"""The rows of the table of methods for an inverse Laplace transform, and the order of their turns."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

from flint import acb, arb, ctx, fmpq

from symqueue.numerics.core.balls import Value, radius, unknown, widen
from symqueue.numerics.core.precision import (
    Declined,
    current_job,
    default_routes,
    doubt,
    first_confident,
    gap,
    tolerance,
)
from symqueue.numerics.laplace import classical
from symqueue.numerics.laplace.bromwich import Spectrum
from symqueue.numerics.laplace.cellwise import FADED_AFTER, Cellwise
from symqueue.symbolic.evaluation.table import (
    BROMWICH,
    INVERSION,
    METHODS,
    AnInverse,
    Method,
    methods_for,
    row,
)
from symqueue.symbolic.laplace.delay_grid import Clock
from symqueue.symbolic.laplace.inverter import SLOW_TERMS, Inverter
from symqueue.symbolic.laplace.termwise import FEW_SHIFTS

# Empirical: past this many delayed terms (more, if they have residues) one line is worth a try first.
_FEW_TERMS = 24
_FEW_RESIDUE_TERMS = 200
_FEWEST_RESIDUE_TERMS = 6  # no other route beats so few
# Empirical: the terms of a line that converges slowly, as a first try, and with many samples.
_SLOW_TERMS_AT_FIRST, _SLOW_TERMS_OF_SAMPLES = 1000, 600
_FEWEST_TRIAL_TERMS = 400  # empirical: the check of its kinks alone costs a line so many
# Empirical: the terms cell by cell that cost less than splitting off the delays, and the most to spend.
_MANY_CELL_TERMS, _MOST_CELL_TERMS = 100_000, 1_000_000
_HIGHEST_CELL_BITS = 400  # empirical: at a higher precision, delays that can be split off are the cheaper
PROVEN_LINE = "proven line"  # `symbolic/proofs` adds its row


class Inversion(AnInverse):
    """One inverse at one time, and what each method would cost there."""

    def __init__(self, inverter: Inverter, clock: Clock, values: Sequence[Value]) -> None:
        self.inverter, self.clock, self.values, self.terms = inverter, clock, values, inverter.terms
        self.is_split = bool(inverter.form.factors) and not inverter.form.hidden

    @cached_property
    def count(self) -> float:
        """The delayed terms that have begun."""
        return self.terms.count(self.clock) if self.is_split else 0

    @property
    def has_many_terms(self) -> bool:
        return self.count > self._few_terms

    @property
    def is_early(self) -> bool:
        """Whether it is so long before the first kink that a line cannot see it."""
        return self.cells is not None and 4 * self.clock.time < self.cells.span

    @property
    def has_few_shifts(self) -> bool:
        """Whether it is a short sum of delayed terms, each smooth after its start."""
        return self.is_split and self.terms.is_finite and len(self.clock.steps) <= FEW_SHIFTS

    @property
    def _few_terms(self) -> int:
        if self.terms.is_rational:
            return max(_FEW_RESIDUE_TERMS, ctx.prec)
        return _FEW_TERMS // (2 if self.terms.has_stand_ins else 1)

    @cached_property
    def cells(self) -> Cellwise | None:
        return self.inverter.cells(self.clock, self.values) if self.clock.time > 0 else None

    @cached_property
    def cell_cost(self) -> float:
        """In values of the transform. Ripples cost the cells more of them than they cost a line."""
        cost = math.inf if self.cells is None else self.cells.cost(self.clock.time)
        if not 0 < cost <= _MANY_CELL_TERMS:
            return cost
        height = self.inverter.spectrum(self.clock, self.values, with_kinks=False).height
        return max(cost, int((3 * self.clock.time * height).floor()))

    @cached_property
    def are_cells_first(self) -> bool:
        # Empirical: residues, which are proven, then cost no more than about three times the cells.
        most_residues = max(_FEWEST_RESIDUE_TERMS, min(self.cell_cost**0.5 / 2, self._few_terms))
        are_residues_cheap = self.terms.is_rational and self.count <= most_residues
        if self.is_split and (ctx.prec > _HIGHEST_CELL_BITS or are_residues_cheap or self.has_few_shifts):
            return False
        are_residues_dear = self.terms.is_rational and self.has_many_terms  # their poles have high orders
        return self.cell_cost <= (_MOST_CELL_TERMS if are_residues_dear else _MANY_CELL_TERMS)

    @property
    def are_cells_last(self) -> bool:
        return not self.are_cells_first and self.cell_cost <= _MOST_CELL_TERMS

    @property
    def is_line_worth_a_try(self) -> bool:
        is_very_late = self.clock.time > 3 * FADED_AFTER * self.cells.transform.longest  # type: ignore
        return self.trial_terms > (2 * ctx.prec if is_very_late else _FEWEST_TRIAL_TERMS)

    @property
    def trial_terms(self) -> float:
        """Those of a line that is worth a try before the cells, whose terms may share most of their work."""
        share = self.cell_cost / (12 if self.inverter.recurring.is_cheap else 3)
        known = self.inverter.line(self.values).terms_near(self.clock.time) if share else 0
        return min(max(share, 2 * known), SLOW_TERMS)


@row(
    name="residues",
    title="residues at isolated poles",
    subject=Inversion,
    proves=True,
    scope="It is rational in s and its delays, up to degree 250",
    applies=lambda case: case.terms.is_rational,
    cost="Up to about 200 delayed terms",
)
def _by_residues(case: Inversion) -> acb:
    return case.terms.by_residues(case.clock, case.values)


@row(
    name="series",
    title="a truncated series in time",
    subject=Inversion,
    proves=False,
    scope="It has delays, and each term expands in powers of 1/s",
    applies=lambda case: case.is_split,
    cost="Up to about 24 delayed terms",
)
def _by_series(case: Inversion) -> acb:
    return case.terms.by_series(case.clock, case.values)


@row(
    name="termwise",
    family=BROMWICH,
    title="inversion on a Bromwich line",
    subject=Inversion,
    proves=False,
    scope="It has delays that can be split off; each term gets a line",
    applies=lambda case: case.is_split,
    cost="After the series",
)
def _term_by_term(case: Inversion) -> acb:
    return case.terms.by_lines(case.clock, case.values, case.inverter.is_real(case.values))


@row(
    name="cells",
    title="inversion cell by cell",
    subject=Inversion,
    proves=False,
    scope="It is a queue's measure, and its delays are multiples of one number, also inside an implicit root",
    applies=lambda case: case.cells is not None,
    cost="Up to 100,000 values of the transform, unless a few residues will do",
)
def _cell_by_cell(case: Inversion) -> acb:
    if case.is_early:
        return case.inverter.before_kinks(case.clock, case.values)
    return case.inverter.in_cells(case.cells, case.clock, case.values)


@row(
    name="line",
    family=BROMWICH,
    title="inversion on a Bromwich line",
    subject=Inversion,
    proves=False,
    scope="It has no delays, or its jumps and kinks are measured to have faded",
    applies=lambda case: True,
    cost="With no delays; a short one is tried first at a late time",
)
def _on_one_line(case: Inversion, most: float = SLOW_TERMS, is_trial: bool = False) -> acb:
    return case.inverter.on_one_line(case.clock, case.values, int(most), is_trial)


def _by_named_method(name: str, case: Inversion) -> acb:
    """Its own sum, which must agree with the usual route."""
    inverter, clock, values = case.inverter, case.clock, case.values
    reference = first_confident(_attempts(case))
    if clock.time == 0 or not inverter.is_real(values):
        raise Declined(f"method '{name}' needs t > 0 and a real inverse; leave method out")
    try:
        spectrum = inverter.spectrum(clock, values)
    except Declined:
        spectrum = Spectrum()
    head, shift = int((spectrum.height * clock.time / 2).ceil()), spectrum.abscissa
    value = classical.invert_by(name, lambda s: inverter.whole(*values, s + shift), clock.time, head)
    value *= arb(shift * clock.time).exp()
    if not gap(value, reference) <= radius(reference) + tolerance(abs(reference), ctx.prec // 2):
        doubt(f"method '{name}' disagrees with the checked route on this transform; leave method out")
    if not value.is_finite():
        raise Declined(current_job().doubt)
    return widen(value, gap(value, reference) + radius(reference))


for _name, _title in classical.TITLES.items():
    row(
        name=_name,
        title=_title,
        subject=Inversion,
        proves=False,
        scope="The inverse is real, and t > 0",
        applies=lambda case: True,
        cost="Only on request; it is checked against the usual route",
    )(partial(_by_named_method, _name))


class _Attempt(NamedTuple):
    """A method, when it has its turn, and for a line the terms that it may take."""

    name: str
    when: Callable[[Inversion], bool] = lambda case: True
    terms: Callable[[Inversion], float] | None = None
    is_trial: bool = False  # it gives up as soon as it falls behind


def _may_have_faded(case: Inversion) -> bool:
    return not case.are_cells_first and (case.has_many_terms or (not case.is_split and case.are_cells_last))


# The first that applies, has its turn and converges gives the value.
_ORDER = (
    _Attempt(
        "line",
        lambda case: case.are_cells_first and case.is_line_worth_a_try,
        lambda case: case.trial_terms,
        is_trial=True,
    ),
    _Attempt("cells", lambda case: case.are_cells_first),
    _Attempt("line", lambda case: case.are_cells_first, lambda case: 40 * ctx.prec, is_trial=True),
    _Attempt("line", _may_have_faded, lambda case: _SLOW_TERMS_AT_FIRST),
    _Attempt("residues"),
    _Attempt("series", lambda case: not (case.has_few_shifts and case.inverter.profile)),
    _Attempt("termwise"),
    _Attempt(
        "line",
        lambda case: case.are_cells_last and case.cell_cost > _MANY_CELL_TERMS,
        lambda case: case.cell_cost // 5,
        is_trial=True,
    ),
    _Attempt("cells", lambda case: case.are_cells_last),
    _Attempt(
        "line",
        lambda case: not case.is_split or case.count > _FEW_TERMS or bool(case.inverter.profile),
        lambda case: _SLOW_TERMS_OF_SAMPLES if case.inverter.has_samples else SLOW_TERMS,
    ),
    _Attempt(PROVEN_LINE, lambda case: current_job().proof),
)


def _attempts(case: Inversion) -> Iterator[Callable[[], acb]]:
    for name, when, terms, is_trial in _ORDER:
        method = METHODS[name]
        if (method.proves or not current_job().proof) and method.applies(case) and when(case):
            yield partial(method.build, case, *(() if terms is None else (terms(case), is_trial)))


def _forced(name: str, case: Inversion) -> Iterator[Callable[[], acb]]:
    def taken(method: Method) -> acb:
        value = method.build(case)
        method.note_taken()
        return value

    methods = [method for method in methods_for(Inversion) if method.is_called(name) and method.applies(case)]
    if not methods:
        raise Declined(f"method '{name}' does not apply to this transform; leave method out")
    return (partial(taken, method) for method in methods)


def inverse_value(inverter: Inverter, *values: Value) -> Value:
    """The inverse, by the method that was asked for or else by the first in `_ORDER` that converges."""
    if not all(isinstance(value, fmpq | acb) for value in values):
        raise Declined("an inverse transform cannot be expanded in a series")
    clock, name = inverter.timing(*values), current_job().method
    if clock is None:
        return unknown()
    inverter.examine(values)
    if inverter.at_infinity:
        return inverter.final_value(values)
    if clock.time < 0:
        return fmpq(0)
    case = Inversion(inverter, clock, values)
    if name is None:
        value = first_confident(_attempts(case))
    else:
        with default_routes():
            value = first_confident(_attempts(case) if name == INVERSION else _forced(name, case))
    return acb(value.real) if value.imag.contains(0) and inverter.is_real(values) else value
