"""GI/G/1 for two laws with no stages, against Lindley's recursion and the queues with stages."""

import numpy as np
import pytest
import sympy as sp

import symqueue as sq
from symqueue import Deterministic, Empirical, Gamma, Queue
from symqueue.laws.law import bare
from symqueue.queues.renewal.two_laws import TwoLaws
from symqueue.queues.system import Arrivals, System
from tests.digits import assert_digits


def lindley(gaps, services, size=600):
    """The masses of the wait on the whole numbers."""
    step = np.convolve(np.bincount(services) / len(services), np.bincount(gaps)[::-1] / len(gaps))
    masses = np.eye(size)[0]
    for _ in range(1500):
        moved = np.convolve(masses, step)
        masses = np.concatenate([[moved[: max(gaps) + 1].sum()], moved[max(gaps) + 1 :]])[:size]
    return masses


def simulated(gaps, services, servers=1):
    free, clock, waits = [0.0] * servers, 0.0, []
    for gap, service in zip(gaps, services, strict=True):
        clock, first = clock + gap, free.index(min(free))
        waits.append(max(free[first] - clock, 0))
        free[first] = clock + waits[-1] + service
    return np.array(waits)


def test_two_samples():
    gaps, services = [1, 4, 4, 7, 12], [0, 2, 3, 9]
    queue, masses = Queue(Empirical(gaps) / 4, Empirical(services) / 4), lindley(gaps, services)
    levels = np.arange(len(masses)) / 4
    wait, stay = queue.waiting_time(), np.convolve(masses, np.bincount(services) / 4)
    assert float(wait.var()) == pytest.approx(masses @ levels**2 - (masses @ levels) ** 2, rel=1e-9)
    assert float(wait.pmf("3/4")) == pytest.approx(masses[3], rel=1e-9)
    assert float(wait.lst(2)) == pytest.approx(masses @ np.exp(-2 * levels), rel=1e-9)
    assert float(queue.sojourn_time().sf(2.1)) == pytest.approx(stay[9:].sum(), rel=1e-9)
    assert sq.evaluate(wait.quantile(0.99)) == np.searchsorted(masses.cumsum(), 0.99) / 4
    assert sq.enclose(wait.mean(), 20).contains(sq.evaluate(wait.mean(), 30))
    assert "Spitzer" in sq.latex(wait.mean())


def test_a_simple_walk_has_a_geometric_maximum():
    wait = Queue(Empirical([1, 3, 3]), Deterministic(2)).waiting_time()
    assert_digits(sq.evaluate(wait.sf(100), 40), sp.Rational(1, 2) ** 101, 40)


def test_constant_service_at_several_servers():
    gaps = np.random.default_rng(1).choice([1, 2, 6], 200_000)
    waits = simulated(gaps, np.full(len(gaps), 7), 3)
    wait = Queue(Empirical([1, 2, 6]), Deterministic(7), servers=3).waiting_time()
    assert float(wait.mean()) == pytest.approx(waits.mean(), rel=0.03)
    assert float(wait.sf(0)) == pytest.approx((waits > 0).mean(), rel=0.02)


def test_nobody_waits_for_a_shorter_service():
    queue = Queue(sq.Uniform(1, 2), sq.Uniform(0, 1))
    assert (queue.waiting_time().mean(), queue.number_in_system().mean()) == (0, sp.Rational(1, 3))
    with pytest.raises(sq.UnstableError):
        Queue(Deterministic(1), Deterministic(2)).waiting_time()


@pytest.mark.parametrize(
    ("gaps", "service", "servers"),
    [
        (Gamma(2, 1), Deterministic(1), 1),
        (Gamma(2, 4), Deterministic(0.6), 2),
        (Deterministic(2), Gamma(3, 4), 1),
        (Gamma(2, 1), Gamma("1/2", "1/2"), 1),
        (Gamma(2, 2), sq.Uniform(0, 1.5), 1),
        (Gamma(2, 1), sq.Lomax(6, 5), 1),
    ],
)
def test_it_agrees_with_the_roots_where_there_are_stages(gaps, service, servers):
    wait = TwoLaws(System(Arrivals.general(bare(gaps)), bare(service), sp.S(servers))).delay()
    other = Queue(sq.Erlang(4, 4) if servers > 1 else gaps, service).waiting_time()
    for ours, theirs in (
        (wait.moment(1), other.mean()),
        (wait.moment(2), other.moment(2)),
        (wait.pmf(sp.S(0)), other.pmf(0)),
    ):
        assert_digits(sq.evaluate(ours, 15), sq.evaluate(theirs, 20), 15)


def test_the_whole_law_of_two_smooth_laws():
    gaps, service = Gamma(2, 1), Gamma("1/2", "1/2")
    wait = TwoLaws(System(Arrivals.general(bare(gaps)), bare(service))).delay()
    assert_digits(
        sq.evaluate(wait.sf(sp.S(1)), 10), sq.evaluate(Queue(gaps, service).waiting_time().sf(1)), 10
    )


def test_refusals_name_what_would_do():
    with pytest.raises(sq.ParameterError, match="round the times"):
        Queue(Empirical([0.123456789, 2]), Empirical([0.5, 1])).waiting_time().mean()
    with pytest.raises(sq.ParameterError, match=r"approximate_wait.*Coxian.fit"):
        Queue(Gamma(2.5, 5), sq.LogNormal(0, 1), servers=4)
    with pytest.raises(sq.ParameterError, match=r"approximation$"):
        Queue(Gamma(2.5, 500), sq.Uniform(0.9, 1.1), servers=300)
