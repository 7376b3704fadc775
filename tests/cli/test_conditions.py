"""--at and --over are checked against the conditions of every model in the expression."""

import pytest


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('eval "Uniform(a, b).var().diff(a)" --at a=3,b=1', "high must exceed low"),
        ('show "Uniform(a, b).var().diff(a)" --at a=3,b=1', "high must exceed low"),
        ('eval "1 + Riccati(1, 1, b).cdf(0).diff(b)" --at b=5', "beta must lie between"),
        ('eval "MG1(a, Exponential(1), stable=True).waiting_time().mean().diff(a)" --at a=2', "rho = 2"),
        ("""eval "MG1(1, General('H'), stable=True).waiting_time().mean()" --at H_1=2,H_2=5""", "rho = 2"),
        ('eval "MG1(0.1, MG1(a, Exponential(1)).sojourn_time()).rho.diff(a)" --at a=2', "rho = 2"),
        ('table "Riccati(1, 1, b).cdf(0)" --over b=0:5', "beta must lie between"),
    ],
)
def test_a_value_outside_is_refused(refusal, line, words):
    assert words in refusal(line)


def test_each_point_of_a_sweep_is_checked(run):
    result = run(
        'table "Uniform((a - 2)^2, 2).mean() + Uniform(0, (a - 2)^2 - 1/2).mean()" --over a=1,2,3 -d 3'
    )
    assert result.exit_code == 1 and "at a = 2" in result.stderr
    assert result.stdout.split()[-6:] == ["1", "1.75", "2", "failed", "3", "1.75"]


def test_stable_is_checked_in_a_sweep(run):
    result = run('table "MG1(a, Exponential(1), stable=True).waiting_time().mean()" --over a=0,0.5,2 -d 2')
    assert result.exit_code == 1 and "rho = 2" in result.stderr
    assert result.stdout.split()[-6:] == ["0", "0", "0.5", "1.0", "2", "failed"]


def test_a_model_in_a_branch_that_is_not_taken_does_no_harm(output):
    text = output('table "MG1(a, Exponential(1), stable=True).rho if a < 1 else 7" --over a=0.5,2 -d 2')
    assert text.split()[-4:] == ["0.5", "0.50", "2", "7.0"]


def test_laws_compose(output):
    assert output('eval "(2*Compound(Geometric(1/2), Exponential(1)) + 1).capped(oo).mean()"') == "5"
    assert output('show "MG1(lambda, Uniform(a, b)).subs(a, 0).conditions" --plain') == "b*lambda/2 < 1"
