"""M/G/1 under other orders of service."""

import pytest
import sympy as sp

import symqueue as sq
from symqueue.laws.law import bare
from tests.digits import assert_digits, mp
from tests.queues.variants.customers import assert_average, assert_simulated, ranked
from tests.queues.variants.oracles import COUNTS, HALF, TIMES, Chain, Phases, assert_law, close, value
from tests.queues.variants.variant_chains import Absent, LastFirst

SERVICE = sq.Erlang(2, 3)
RANKS = {
    "lcfs": (lambda index, size, left: -index, False),
    "lcfs-pr": (lambda index, size, left: -index, True),
    "sjf": (lambda index, size, left: size, False),
    "srpt": (lambda index, size, left: left, True),
}
WITH_ATOMS = sq.Mixture([HALF, HALF], [sq.Deterministic(1), sq.Uniform(0, 1)])


@pytest.mark.parametrize("measure", [*COUNTS, *TIMES, "busy_period"])
def test_lcfs_is_its_chain(measure):
    both = sq.Queue(HALF, SERVICE, discipline="lcfs"), LastFirst(HALF, SERVICE)
    assert_law(*(getattr(each, measure)() for each in both), thorough=measure == "waiting_time")


def test_with_preemption_a_customer_stays_for_a_busy_period_and_never_waits():
    queue = sq.Queue(HALF, SERVICE, discipline="lcfs-pr")
    assert_law(queue.sojourn_time(), Absent(HALF, SERVICE).busy_period())
    assert queue.waiting_time().pmf(0) == 1


def test_ps_is_its_chain():
    law = Phases(SERVICE)

    def moves(state):
        first, second = state
        present = max(first + second, 1)
        yield (first + 1, second), 0.5 * (present < 32)
        yield (first - 1, second + 1), law.rates[0, 1] * first / present
        yield (first, second - 1), law.exits[1] * second / present

    queue, number = sq.Queue(HALF, SERVICE, discipline="ps"), Chain([(0, 0)], moves).count(sum)
    assert_law(queue.number_in_system(), number, thorough=True)
    assert value(queue.sojourn_time().mean()) == close(number.moment(1) / 0.5)


@pytest.mark.parametrize("discipline", ["lcfs", "lcfs-pr"])
def test_the_sojourn_of_the_last_come_matches_a_simulation(discipline):
    service = sq.Empirical([HALF, 1])
    sojourns = ranked(HALF, service, *RANKS[discipline])[1]
    assert_simulated(sq.Queue(HALF, service, discipline=discipline).sojourn_time(), sojourns)


@pytest.mark.parametrize("service", [sq.Empirical([HALF, HALF, 2]), WITH_ATOMS], ids=["atoms", "mixed"])
@pytest.mark.parametrize("discipline", ["sjf", "srpt"])
def test_service_by_size_matches_a_simulation(discipline, service):
    rate = sp.Rational(3, 5)
    queue = sq.Queue(rate, service, discipline=discipline)
    waits, sojourns, sizes = ranked(rate, service, *RANKS[discipline])
    assert_average(queue.waiting_time().mean(), waits)
    assert_average(queue.sojourn_time().mean() - service.mean(), sojourns - sizes)
    assert_average(queue.number_in_queue().mean() / rate, sojourns - sizes)


def test_srpt_is_schrage_and_millers_double_integral():
    def stay(x):
        # For Uniform(0, 1) at the rate 1, the load up to x is x**2 / 2.
        wait = (x**3 / 3 + x**2 * (1 - x)) / (2 * (1 - x**2 / 2) ** 2)
        return wait + mp.sqrt(2) * mp.atanh(x / mp.sqrt(2))

    with mp.workdps(40):
        expected = mp.quad(stay, [0, 1])
    mean = sq.Queue(1, sq.Uniform(0, 1), discipline="srpt").sojourn_time().mean()
    assert_digits(sq.evaluate(mean, 25), expected, 25)


@pytest.mark.parametrize(
    ("discipline", "ask", "words"),
    [
        ("ps", lambda q: q.waiting_time(), "everyone present is in service"),
        ("fb", lambda q: q.sojourn_time().var(), "only the mean of the sojourn in M/G/1 under 'fb'"),
        ("sjf", lambda q: q.waiting_time().cdf(1), "only the mean of the wait in M/G/1 under 'sjf'"),
        ("sjf", lambda q: q.number_in_system().pmf(1), "only the mean of the number present"),
        ("srpt", lambda q: q.sojourn_time().quantile(HALF), "'fcfs', 'lcfs' and 'lcfs-pr' have whole laws"),
        ("lcfs", lambda q: q.waiting_time(1), "only stationary laws"),
        ("lifo", lambda q: q, "discipline must be one of 'fcfs', 'lcfs'"),
    ],
)
def test_what_is_not_offered_is_refused_in_plain_words(discipline, ask, words):
    with pytest.raises(sq.ParameterError, match=words):
        ask(sq.Queue(1, 2, discipline=discipline))


def test_srpt_with_many_samples_is_schrage_and_millers_sum():
    sizes, rate = range(1, 41), sp.Rational(1, 25)
    spare = [1 - rate * sum(range(x + 1)) / 40 for x in range(41)]
    stays = (
        rate * sum(min(v, x) ** 2 for v in sizes) / (80 * spare[x] * spare[x - 1])
        + sum(1 / s for s in spare[:x])
        for x in sizes
    )
    queue = sq.Queue(rate, sq.Empirical(sizes), discipline="srpt")
    assert_digits(sq.evaluate(queue.sojourn_time().mean(), 25), sum(stays) / 40, 25)


def test_the_limited_square_of_a_scaled_lognormal_law_is_its_integral():
    got = bare(2 * sq.LogNormal(HALF, 1)).limited_square(sp.S(3))
    with mp.workdps(25):
        want = mp.quad(lambda x: x * mp.erfc((mp.log(x / 2) - 0.5) / mp.sqrt(2)), [0, 0.1, 1, 3])
    assert_digits(sq.evaluate(got), want, 15)
