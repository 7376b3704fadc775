"""`Queue` and the chains on the command line."""

import pytest


@pytest.mark.parametrize(
    ("line", "printed"),
    [
        ("""eval "Queue('M/M/1').waiting_time().mean()" --at lambda=1,mu=2 -d 3""", "0.500"),
        ("""eval "Queue('M/M/c/K').blocking_probability()" --at lambda=2,mu=1,c=2,K=2 -d 3""", "0.400"),
        ("""eval "Queue('M/M/c+M').service_level(0)" --at lambda=1,mu=1,c=1,theta=1 -d 4""", "0.3679"),
        (
            'eval "Queue(MAP([[-3, 1], [1, -3]], [[2, 0], [0, 2]]), 1, servers=3).waiting_time().sf(0)" -d 3',
            "0.444",
        ),
        ('show "MarkovChain([[-a, a], [b, -b]]).state().pmf(1)" --plain', "a/(a + b)"),
        ('eval "BirthDeath(lambda n: 2/(n + 1), 1).state().mean()"', "2"),
        ('eval "BirthDeath(2/(n + 1), 1).state().mean()"', "2"),
        ('eval "Queue(2*t, 1, oo).number_in_system(1).mean()" -d 4', "0.7358"),
        ('eval "MMc(1, 1, c, capacity=c).blocking_probability()" --at c=0.5 -d 4', "0.7252"),
    ],
)
def test_values(output, line, printed):
    assert output(line) == printed


def test_the_limit_on_states_can_be_moved(refusal):
    assert "limit of 10" in refusal('eval "Queue(1, Erlang(2, 2), 2, 9).throughput()" --limit states=10')


BREAKDOWNS = (
    "EventChain({n: oo, up: 1}, {'arrival': Event(lam, {n: n + 1}), 'service': Event(4, {n: n - 1}, up == 1),"
    " 'failure': Event(1, {up: 0}, {up: 1}), 'repair': Event(1, {up: 1}, {up: 0})})"
)


def test_a_chain_of_events(output, refusal):
    assert output(["eval", f"{BREAKDOWNS}.mean(n)", "--at", "lam=1", "--digits", "5"]) == "2.0000"
    assert (
        output(
            ["eval", f"{BREAKDOWNS}.probability(n >= 0 and not up == 1)", "--at", "lam=1", "--digits", "2"]
        )
        == "0.50"
    )
    assert "no stationary law" in refusal(["eval", f"{BREAKDOWNS}.mean(n)", "--at", "lam=3"])
    assert "p[n + 1, 1]" in output(["show", f"{BREAKDOWNS}.balance_equations()"])


def test_the_chain_of_a_queue_and_a_chain_in_steps(output):
    assert output(["eval", "Queue(1, 2).chain().mean(n)", "--digits", "3"]) == "1.00"
    assert output(["eval", "DiscreteChain([[0, 1], [1/2, 1/2]]).state(2).pmf(0)", "--digits", "3"]) == "0.500"


def test_a_law_by_its_generating_function(output):
    law = "Law.from_pgf(p*(1 - z)/(1 - z*exp((1 - z)/2)), z, unknowns=[p])"
    assert output(["eval", f"Maximum({law}, 0).expect(lambda n: n)", "--digits", "3"]) == "0.750"
    assert output(["show", "fixed_point((1 + 3*z^2)/4, z)"]).startswith("1/3")
