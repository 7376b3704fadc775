"""GI/G/1 for two laws with no stages, against Lindley's recursion and the queues with stages."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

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


def walk(gaps, service):
    return TwoLaws(System(Arrivals.general(bare(gaps)), bare(service))).delay()


slow = pytest.mark.slow
TWO_STAGES = Gamma(2, "3/2")


@pytest.mark.parametrize(
    ("gaps", "service", "shift"),
    [
        (TWO_STAGES, Gamma("1/2", "1/2"), 0),
        (TWO_STAGES, sq.LogNormal(-0.5, 1), 0),
        (TWO_STAGES, Deterministic(1), 0),
        (Deterministic(2), TWO_STAGES, 0),
        pytest.param(sq.Pareto(1.5, 1), TWO_STAGES, 0, marks=slow),
        pytest.param(TWO_STAGES, sq.Weibull(0.7, 0.8), 0, marks=slow),
        pytest.param(TWO_STAGES, sq.Pareto(2.5, 0.6), 0, marks=slow),
        pytest.param(TWO_STAGES, sq.Lomax(2.1, 1), 0, marks=slow),
        pytest.param(TWO_STAGES, sq.Uniform(0.5, 1.5), 0.5, marks=slow),
        pytest.param(Empirical([0.5, 1.4, 3]), TWO_STAGES, 0, marks=slow),
        pytest.param(sq.LogNormal(0.5, 0.5), TWO_STAGES, 0, marks=slow),
    ],
    ids=str,
)
def test_the_whole_law_agrees_with_the_roots(gaps, service, shift):
    """A shift of both laws leaves the wait alone, and gives both a kink."""
    wait, other = walk(gaps + shift, service + shift), Queue(gaps, service).waiting_time()
    for ours, theirs in ((wait.sf(sp.S(1)), other.sf(1)), (wait.moment(1), other.mean())):
        assert_digits(sq.evaluate(ours, 15), sq.evaluate(theirs, 20), 15)


def on_a_fine_lattice(gaps, service, step=2**-10, count=2**17):
    """Spitzer's factorization in doubles, for both laws rounded to the lattice. It gives P(W > k step)."""
    borders = (np.arange(count + 1) - 0.5) * step
    first, second = (np.diff(law.cdf(borders)) for law in (gaps, service))
    tilt = np.exp(0.2 * step * np.arange(count))
    terms = np.fft.ifft(-np.log(1 - np.fft.fft(first / tilt).conj() * np.fft.fft(second * tilt))).real
    terms[0], terms[count // 2 :] = 0, 0
    masses = np.fft.ifft(np.exp(np.fft.fft(terms))).real / tilt * np.exp(-(terms / tilt).sum())
    return 1 - masses.cumsum() + masses / 2


@pytest.mark.parametrize("x", ["1/2", "1", "9/4"])
def test_gaps_that_start_as_a_power_make_the_wait_singular_before_its_kinks(x):
    tails = on_a_fine_lattice(stats.gamma(2.5, scale=0.6), stats.randint(1, 2))
    wait = Queue(Gamma(2.5, "5/3"), Deterministic(1)).waiting_time()
    assert float(sq.evaluate(wait.sf(x))) == pytest.approx(tails[int(sp.S(x) * 2**10)], abs=2e-6)


@slow
def test_two_uniform_laws():
    tails = on_a_fine_lattice(stats.uniform(0, 2), stats.uniform(0.5, 0.5))
    wait = Queue(sq.Uniform(0, 2), sq.Uniform(0.5, 1)).waiting_time()
    assert float(sq.evaluate(wait.sf(1.25))) == pytest.approx(tails[1280], abs=2e-6)


def test_two_geometric_laws_have_a_geometric_wait():
    wait = Queue(sq.Geometric("1/3"), sq.Geometric("1/2")).waiting_time()
    assert_digits(sq.evaluate(wait.sf(30), 30), sp.Rational(3, 4) ** 30 / 2, 30)
    assert_digits(sq.evaluate(wait.var(), 30), sp.S(10), 30)


def test_the_pairs_that_are_left_say_what_would_do():
    with pytest.raises(sq.AccuracyError, match="rounded samples"):
        sq.evaluate(Queue(sq.LogNormal(0, 0.5), Deterministic(1)).waiting_time().sf(2))
    with pytest.raises(sq.ParameterError, match="both laws have atoms"):
        Queue(Deterministic(2), Gamma(2.5, 2).capped(3)).waiting_time().mean()


def test_refusals_name_what_would_do():
    with pytest.raises(sq.ParameterError, match="round the times"):
        Queue(Empirical([0.123456789, 2]), Empirical([0.5, 1])).waiting_time().mean()
    with pytest.raises(sq.ParameterError, match=r"approximate_wait.*Coxian.fit"):
        Queue(Gamma(2.5, 5), sq.LogNormal(0, 1), servers=4)
    with pytest.raises(sq.ParameterError, match=r"approximation$"):
        Queue(Gamma(2.5, 500), sq.Uniform(0.9, 1.1), servers=300)
