"""The methods for the measures of M/G/1 that avoid or shorten an inversion, in the order of their turns."""

from dataclasses import dataclass
from functools import partial

import sympy as sp
from sympy.core.symbol import Str

from symqueue.laws.bare.counts import Count
from symqueue.laws.bare.distribution import Distribution, OfValue
from symqueue.laws.bare.finite import Constant, Sampled
from symqueue.laws.operations.affine import affine
from symqueue.laws.operations.first_passage import Busy, Emptying, Overrun
from symqueue.laws.operations.lattice import Lattice
from symqueue.laws.operations.mixture import mixture
from symqueue.laws.operations.net_input import InRoot, NetInput, SingleServer
from symqueue.queues.mg1.stationary import OnLattice
from symqueue.queues.mg1.transient import EmptySystem, Workload
from symqueue.queues.variants.finite_room import OfLargeRoom
from symqueue.routes import ballot
from symqueue.routes.nodes.paths import ByPaths, LatticeWaitAt, SampledWaitAt
from symqueue.routes.nodes.workload import InvertedByCells, InvertedTwice, LateBusyAt
from symqueue.symbolic.algebra.signs import at_least, below, is_whole, when
from symqueue.symbolic.calculus.closed_forms import summation
from symqueue.symbolic.evaluation.table import BALLOT, row
from symqueue.symbolic.laplace.drift_root import InDriftRoot
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.nodes.alternatives import Checked
from symqueue.symbolic.nodes.measure import FunctionOf, Question
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.nodes.samples import Samples, pairs_of

_FEW_KINKS = 30  # empirical: after so many delays, a plain line costs less than taking them one by one
_FADED_KINKS = 8  # empirical: after so many of the longest delay, the kinks in time are worth measuring
_FEW_SERVICES = 8  # empirical: the same for a sharp service time with no kink
_LONGEST_HEAD = 20_000  # empirical: past this many services, the tail of Borel's law is the shorter sum
_MOST_STEPS = 10_000  # the sum has half the square of this many terms
_S, _Y = sp.Dummy("s"), sp.Dummy("y", positive=True)
_BUSY = ("busy cdf", "busy sf", "busy limited mean")
_LEVELS = ("workload cdf", "workload pdf", "number cdf", "number pmf")


@dataclass(frozen=True)
class _Transformed(Distribution):
    transform: FunctionOf

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.transform(s)


@dataclass(frozen=True)
class _Generated(Count):
    generating: FunctionOf

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.generating(z)


def _net(queue: SingleServer) -> NetInput:
    """With the whole service law if that is a list of values or a count, and otherwise with its transform."""
    service: Distribution = _Transformed(queue.transform)
    if isinstance(queue.atoms, Samples) and queue.is_sampled:
        service = Sampled(queue.atoms.pairs)
    elif queue.is_listed:
        service = mixture((mass, Constant(point)) for point, mass in pairs_of(queue.atoms))
    elif queue.pgf is not None:
        service = affine(_Generated(queue.pgf), queue.span)
    return NetInput(queue.rate, service, queue.is_stable)


def _lattice(queue: SingleServer) -> Lattice | None:
    return _net(queue).lattice if queue.is_listed else None


def _is_constant(queue: SingleServer) -> bool:
    return queue.is_listed and not queue.is_sampled and _lattice(queue) is not None


def _emptying(asked: Question) -> Emptying:
    return (Busy if asked.kind.startswith("busy") else Overrun)(_net(asked.subject), asked.subject.start)


def _is_smooth_in_time(asked: Question) -> bool:
    queue = asked.subject
    if asked.kind not in ("workload cdf", "workload pdf") or queue.ripples is None:
        return False
    if not queue.delays:
        return not queue.has_atoms and isinstance(asked.shown, InverseLaplace)
    is_on_lattice = queue.start == 0 and all(delay.is_Rational for delay in queue.delays)
    return is_on_lattice and asked.shown.has(Node, sp.Integral)


def _are_kinks_old(asked: Question) -> sp.Basic:
    delays = asked.subject.delays
    if asked.subject.is_discrete:
        return sp.false
    return at_least(asked.arguments[0], _FADED_KINKS * sp.Max(*delays)) if delays else sp.true


@row(
    name="one rule",
    title="one rule in time, under an inversion in the level",
    subject=SingleServer,
    proves=False,
    scope="The law of the M/G/1 workload at a finite time, if its kinks in time have faded",
    applies=_is_smooth_in_time,
    cost="With no kinks, or after 8 of the longest delay",
    is_cheapest=_are_kinks_old,
)
def _by_one_rule(asked: Question) -> sp.Expr:
    return _inverted_twice(asked, InvertedTwice)


def _inverted_twice(asked: Question, node: type[InvertedTwice]) -> sp.Expr:
    queue, (time, x), net = asked.subject, asked.arguments, _net(asked.subject)
    empty = EmptySystem(net, queue.start).transform(net.gamma(_S), net.drift_root(_S), _S)
    span, order = sp.gcd(list(queue.delays)) if queue.delays else 0, int(asked.kind == "workload pdf")
    return node((net.h(_S), empty), _S, queue.rate, queue.start, time, x, span, order, queue.ripples or ())


def _has_late_masses(asked: Question) -> bool:
    queue = asked.subject
    is_on_lattice = queue.pgf is not None or (queue.is_sampled and isinstance(queue.atoms, Samples))
    return asked.kind in _BUSY and is_on_lattice


@row(
    name="smooth masses",
    title="a line for the smooth masses of a late busy period",
    subject=SingleServer,
    proves=False,
    scope="The M/G/1 busy period, if service lies on a lattice",
    applies=_has_late_masses,
    cost="Once its masses vary smoothly along the lattice",
)
def _by_smooth_masses(asked: Question) -> sp.Expr:
    queue, (x,) = asked.subject, asked.arguments
    name = "limited_mean" if asked.kind == "busy limited mean" else "cdf"
    service = queue.atoms if queue.pgf is None else (queue.span, queue.pgf)
    late = LateBusyAt(_emptying(asked).lst(_S), _S, service, queue.rate, queue.start, Str(name), x)
    return 1 - late if asked.kind == "busy sf" else late


def _has_paths(asked: Question) -> bool:
    of_samples = (*_BUSY, "empty", "workload moment", "number moment")
    queue = asked.subject
    if queue.pgf is not None:
        return asked.kind in (*_LEVELS, *of_samples)
    return (
        asked.kind in _LEVELS or (asked.kind in of_samples and queue.is_sampled)
    ) and queue.spread is not None


def _are_paths_few(asked: Question) -> sp.Basic:
    queue, time = asked.subject, asked.arguments[0]
    if queue.is_sampled or queue.pgf is not None:
        return sp.true
    if queue.spread.body.has(Checked, sp.Integral):  # each value of the density is dear
        return sp.false
    if not asked.kind.startswith("number"):
        return sp.true
    return time < (_FEW_KINKS * sp.Min(*queue.delays) if queue.delays else _FEW_SERVICES * queue.size)


@row(
    name="paths",
    family=BALLOT,
    title="the ballot theorem in fixed point",
    subject=SingleServer,
    proves=False,
    scope="Transient laws of M/G/1, if service is sharp or has kinks on a lattice; with samples, moments too",
    applies=_has_paths,
    cost="For samples and for the workload; for the number, up to 30 kinks or 8 services",
    is_cheapest=_are_paths_few,
)
def _by_paths(asked: Question) -> sp.Expr:
    queue, kind, (time, *more) = asked.subject, asked.kind, asked.arguments

    def node(name: str, *at: sp.Expr) -> sp.Expr:
        if queue.pgf is None:
            law = queue.spread(_Y), _Y, queue.atoms, queue.delays
        else:
            law = sp.Tuple(0, 0), _Y, queue.pgf, sp.Tuple(queue.span)
        return ByPaths(*law, queue.rate, queue.start, Str(name), time, *at)

    if kind == "workload moment":
        order, own_services = more
        workload = Workload(_net(queue), queue.start, time, own_services)
        return ballot.workload_moment(workload, int(order), partial(node, "empty_integrated"))
    if kind == "number pmf":
        (n,) = more
        return node("number_cdf", n) - sp.Piecewise((node("number_cdf", n - 1), n >= 1), (0, True))
    return 1 - node("busy_cdf") if kind == "busy sf" else node(kind.replace(" ", "_"), *more)


def _has_kinks_in_time(asked: Question) -> bool:
    queue = asked.subject
    is_on_lattice = bool(queue.delays) and all(delay.is_Rational for delay in queue.delays)
    return asked.kind in ("workload cdf", "workload pdf") and is_on_lattice and not queue.is_discrete


@row(
    name="exponentials",
    title="sums of exponentials in time, under an inversion in the level",
    subject=SingleServer,
    proves=False,
    scope="The law of the M/G/1 workload at a finite time, if service has a density with kinks on a lattice",
    applies=_has_kinks_in_time,
    cost="Up to about 30 cells, if the density is singular or has no formula",
)
def _by_exponentials(asked: Question) -> sp.Expr:
    """The law is one degree smoother from an empty start, and one more if service has no atoms."""
    queue, (time, x), value = asked.subject, asked.arguments, _inverted_twice(asked, InvertedByCells)
    if (asked.kind == "workload pdf") + (queue.start != 0) + queue.has_atoms < 2:
        return value
    span = sp.gcd(list(queue.delays))
    return when(is_whole(x / span) | is_whole((time + x) / span), lambda: asked.shown, lambda: value)


def _has_ballot_sums(asked: Question) -> bool:
    """With one value, the sums for a law are the formula that is shown."""
    lattice = _lattice(asked.subject)
    if lattice is None or asked.kind.startswith("number") or asked.kind in _LEVELS:
        return False
    if asked.kind == "workload moment":
        return lattice.is_one_point
    return (not lattice.is_one_point or asked.kind.endswith("mean")) and _is_in_reach(asked) != sp.false


def _is_in_reach(asked: Question) -> sp.Basic:
    return asked.arguments[0] < _lattice(asked.subject).reach  # type: ignore[union-attr]


@row(
    name="sums",
    family=BALLOT,
    title="the ballot theorem's sums over the services",
    subject=SingleServer,
    proves=True,
    scope="The busy period and the empty system of M/G/1, if service has finitely many rational values",
    applies=_has_ballot_sums,
    cost="Up to two million terms",
    is_cheapest=_is_in_reach,
)
def _by_ballot_sums(asked: Question) -> sp.Expr:
    queue, (time, *more), net = asked.subject, asked.arguments, _net(asked.subject)
    empty, lattice = EmptySystem(net, queue.start), net.lattice
    assert lattice is not None
    if asked.kind == "empty":
        return empty.by_ballot(lattice, time, time)
    if asked.kind == "workload moment":
        order, own_services = more
        integrated = partial(ballot.empty_integrated, empty, lattice, time)
        return ballot.workload_moment(Workload(net, queue.start, time, own_services), int(order), integrated)
    law, name = _emptying(asked), asked.kind.split(" ", 1)[1]
    if name == "limited mean":
        return ballot.limited_mean(law, lattice, time)
    return 1 - law.by_ballot("cdf", time) if name == "sf" else law.by_ballot(name, time)


@row(
    name="tail sum",
    title="the tail of Borel and Tanner's law",
    subject=SingleServer,
    proves=True,
    scope="The CDF of the M/D/1 busy period",
    applies=lambda asked: asked.kind in ("busy cdf", "overrun cdf") and _is_constant(asked.subject),
    cost="After 20,000 services",
    is_cheapest=lambda asked: _lattice(asked.subject).most_draws(*asked.arguments) > _LONGEST_HEAD,  # type: ignore[union-attr]
)
def _by_tail_sum(asked: Question) -> sp.Expr:
    law, (x,), step = _emptying(asked), asked.arguments, asked.subject.size
    rest = summation(lambda n: law.ends_after(n, n * step), sp.floor(x / step) + 1, sp.oo, "n")
    return law.total_mass() - rest


@row(
    name="steps",
    family=BALLOT,
    title="a sum over the steps of constant service",
    subject=SingleServer,
    proves=True,
    scope="The generating function and the moments of the M/D/1 number at a finite time",
    applies=lambda asked: asked.kind in ("number pgf", "number moment") and _is_constant(asked.subject),
    cost="Up to 10,000 services",
    is_cheapest=lambda asked: asked.arguments[0] < _MOST_STEPS * asked.subject.size,
)
def _by_steps(asked: Question) -> sp.Expr:
    """A constant service time D gives N(t) = max(N(t - D) - 1, 0) + arrivals, and so a finite sum."""
    queue, (time, point) = asked.subject, asked.arguments
    rate, step, empty = queue.rate, queue.size, EmptySystem(_net(queue), queue.start)
    steps, z = sp.floor(time / step), sp.Dummy("z", positive=True)

    def of_term(term: OfValue) -> sp.Expr:
        return term(point) if asked.kind == "number pgf" else term(z).diff(z, point).subs(z, 1)

    def idle(k: sp.Expr) -> sp.Expr:
        return empty.at(time - k * step) * of_term(
            lambda z: (z - 1) * sp.exp(rate * k * step * (z - 1)) / z**k
        )

    free = of_term(lambda z: z ** (queue.start - steps) * sp.exp(rate * time * (z - 1)))
    return free + summation(idle, 1, steps)


def _are_delays_apart(asked: Question) -> sp.Basic:
    """On a lattice the inverse is taken cell by cell, for which the root may stay implicit."""
    delays = asked.subject.delays
    is_lattice = all(delay.is_Rational for delay in delays)
    return sp.false if is_lattice else asked.shown.time < _FEW_KINKS * sp.Min(*delays)


@row(
    name="takacs",
    title="Takacs' change of variable",
    subject=InRoot,
    proves=True,
    scope="A transform in the root of the M/G/1 busy period, if service has delays",
    applies=lambda asked: bool(asked.subject.delays) and isinstance(asked.shown, InverseLaplace),
    cost="Up to 30 delays that lie on no lattice",
    is_cheapest=_are_delays_apart,
)
def _in_drift_root(asked: Question) -> sp.Expr:
    (rate, gamma, delays), inverse = asked.subject, asked.shown
    s = inverse.variable
    return InDriftRoot((inverse.body, gamma(s)), s, rate, inverse.time, delays)


@row(
    name="lattice series",
    family=BALLOT,
    title="a power series on the lattice of the service times",
    subject=OnLattice,
    proves=True,
    scope="The stationary wait and sojourn of M/G/1, if service lies on a lattice",
    applies=lambda asked: True,
    cost="Always",
)
def _by_lattice_series(asked: Question) -> sp.Expr:
    queue, (x,), (time, name) = asked.subject, asked.arguments, asked.kind.split()
    measure = x, int(time == "sojourn"), int(name == "pdf")
    if queue.samples is None:
        y = sp.Dummy("y")
        node = LatticeWaitAt(queue.pgf(y), y, queue.span, *measure, queue.rate, queue.mean)
    else:
        node = SampledWaitAt(queue.rate, _Y, queue.samples, *measure)
    return 1 - node if name == "sf" else node


@row(
    name="endless room",
    title="the wait in the endless room",
    subject=OfLargeRoom,
    proves=True,
    scope="The M/G/1/K wait at a load below 1, before K - 1 services can end",
    applies=lambda asked: below(asked.arguments[0], asked.subject.reach) != sp.false,
    cost="Always",
)
def _by_the_endless_room(asked: Question) -> sp.Expr:
    is_early = below(asked.arguments[0], asked.subject.reach)
    return when(is_early, lambda: asked.subject.endless, lambda: asked.shown)
