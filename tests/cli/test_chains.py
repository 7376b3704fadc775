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
