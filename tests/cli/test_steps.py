import pytest


def test_a_measure_is_derived_and_checked(output):
    text = output('derive "Queue(2, 1, servers=3).waiting_time().mean()" --check')
    assert "0.444444" in text
    assert text.rstrip().endswith("1 tested on a concrete case.")


def test_values_and_latex(output):
    assert r"\frac{\rho}{1 - \rho}" in output('derive "M/M/1.number_in_system().mean()" --latex')
    assert "0.333333" in output('derive "M/M/1.number_in_system().mean()" --at lambda=1,mu=4')


@pytest.mark.parametrize("expr", ["1+1", "M/M/1", "neuts1967", "2*M/M/1.waiting_time().mean()"])
def test_it_needs_a_measure(run, expr):
    result = run(["derive", expr])
    assert result.exit_code != 0
    assert "error:" in result.stderr
