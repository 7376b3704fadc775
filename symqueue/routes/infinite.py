"""The methods for the busy period of M/G/inf and the time averages of M(t)/G/inf."""

import sympy as sp
from sympy.core.symbol import Str

from symqueue.queues.infinite.average import CompoundPoisson
from symqueue.queues.infinite.busy_period import Renewal
from symqueue.routes.nodes.tilted import TiltedInverse
from symqueue.routes.nodes.volterra import StairKernel, Volterra
from symqueue.symbolic.evaluation.table import row
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.nodes.measure import Question

_FEW_SERVICES = 16  # empirical: after so many of the longest service time, the kinks are faint
_FEW_MEANS = 50  # empirical: the same for a service time with no longest value
_FEW_CELLS = 800  # empirical: so many cost about as much as a line
_Y = sp.Dummy("y", positive=True)


def _is_early(asked: Question) -> sp.Basic:
    (x,), busy = asked.arguments, asked.subject
    if not busy.is_discrete:
        return x < sp.Min(_FEW_SERVICES * busy.mean, _FEW_CELLS * busy.span)
    faded = _FEW_MEANS * busy.mean if busy.longest == sp.oo else _FEW_SERVICES * busy.longest
    return x < sp.Max(faded, _FEW_CELLS * busy.span)


@row(
    name="renewal",
    title="a Volterra equation on a lattice",
    family="volterra",
    proves=False,
    subject=Renewal,
    scope="The busy period of M/G/inf, if service has its atoms and kinks on a lattice, and none is singular",
    applies=lambda asked: True,
    cost="Up to 800 cells, 16 longest services or 50 means; with a density, within 800 cells and 16 means",
    is_cheapest=_is_early,
)
def _by_renewals(asked: Question) -> sp.Expr:
    busy, (x,), order = asked.subject, asked.arguments, int(asked.kind == "pdf")
    equation = Str("renewal of stairs" if busy.is_discrete else "renewal")
    solution = Volterra(busy.rate * busy.tail(_Y), _Y, (busy.span,), busy.longest, x, equation, order)
    return (-1) ** order * solution / busy.rate


@row(
    name="stairs",
    title="a transform that is summed over the steps of a tail",
    proves=False,
    subject=Renewal,
    scope="The busy period of M/G/inf, if service lies on a lattice",
    applies=lambda asked: bool(asked.subject.is_discrete),
    cost="Later",
)
def _by_stairs(asked: Question) -> sp.Expr:
    busy, s = asked.subject, asked.shown.variable
    kernel = StairKernel(busy.rate * busy.tail(_Y), _Y, s, busy.span, *busy.kinks)
    tail = kernel / (busy.rate * (1 - kernel))
    return InverseLaplace(-s * tail if asked.kind == "pdf" else tail, s, *asked.shown.operands)


@row(
    name="compound",
    title="a line through the saddle point, on the cells of a lattice",
    family="volterra",
    proves=False,
    subject=CompoundPoisson,
    scope="A time average with no fixed start, if service has several values on a lattice",
    applies=lambda asked: asked.subject.span is not None,
    cost="Always",
)
def _on_the_lattice(asked: Question) -> sp.Expr:
    area, (x,) = asked.subject, asked.arguments
    kinks = (area.span, area.start, area.length)
    equation, order = "compound tail" if asked.kind == "sf" else "compound", int(asked.kind == "pdf")
    return Volterra(area.overlapping(_Y), _Y, kinks, area.longest, x, Str(equation), order)


@row(
    name="saddle point",
    title="a line through the saddle point",
    subject=CompoundPoisson,
    proves=False,
    scope="A far tail of a time average, on either side",
    applies=lambda asked: type(asked.shown) is InverseLaplace,
    cost="Where the value is below about 1e-4",
)
def _through_the_saddle(asked: Question) -> sp.Expr:
    """The side 1 is for a left tail, and -1 for the right tail of this entire transform."""
    inverse, sides = asked.shown, {"cdf": (1,), "sf": (-1,), "pdf": (1, -1)}[asked.kind]
    return TiltedInverse(inverse.body, inverse.variable, inverse.time, inverse.profile, sides)
