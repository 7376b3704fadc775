import re
import shlex
import signal
import time

import mpmath
import pytest

import symqueue as sq
from symqueue.cli import main, options

VARIANCE = "'MG1(lambda, Exponential(mu), stable=True).busy_period().var()'"


def test_fifty_digits_match_the_bessel_density(output):
    printed = output("eval 'MG1(lambda, Exponential(mu)).busy_period().cdf(5)' --at λ=1 --at mu=4/3 -d 50")
    with mpmath.workdps(60):
        mu = mpmath.mpf(4) / 3
        root = mpmath.sqrt(mu)
        exact = mpmath.quad(
            lambda t: root * mpmath.exp(-(1 + mu) * t) * mpmath.besseli(1, 2 * t * root) / t, [0, 5]
        )
        assert printed == mpmath.nstr(exact, 50)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("eval 0.1+0.2 --digits 20", "0.30000000000000000000"),
        ("eval 6/2", "3"),
        ("eval 6/2 -d3", "3.00"),
        ("eval -1/4 -d 2", "-0.25"),
        ("eval -d 2 -- -1/4", "-0.25"),
        ("eval '-exp(-h)' --at h=-1 -d 3", "-2.72"),
        ("eval -oo", "-oo"),
        ("eval 'sqrt(-4) + 1' -d 2", "1.0 + 2.0*I"),
        ("eval 'sin(x)/x' --at x=0 -d 3", "1.00"),
        ("eval '(1 + 1/n)^n' --at n=oo -d 5", "2.7183"),
        ("eval 'MG1(1, Exponential(1)).busy_period().mean()'", "oo"),
        ("eval '(1/4, [1/8])' -d 3", "0.250\n0.125"),
        ("eval 'pi < 22/7'", "True"),
        ("eval 'enclose(pi)' -d 5", "[3.1415926, 3.1415927]"),
        ("eval 'solve_for(x^2 == 2)' -d 30", "1.41421356237309504880168872421"),
        ("eval 'evaluate(pi, 5)' -d 30", "3.1416"),
        ("eval 'Deterministic(1).moment(250)' --limit order=300", "1"),
        ("eval 'inverse_laplace(1/(s + sqrt(s)), s, 1) - E*erfc(1) + 1' --method talbot -d 5", "1.0000"),
        ("show 'x + 0.5' --plain --at x=y^2", "y**2 + 1/2"),
        ("show -x --latex", sq.latex(-sq.symbols("x"))),
        (f"show {VARIANCE} --at lambda=1,mu=2", "3"),
        (f"show {VARIANCE} --latex", r"\frac{\lambda + \mu}{\left(\mu - \lambda\right)^{3}}"),
    ],
)
def test_printed_result(output, line, expected):
    assert output(line) == expected


def test_numbers_longer_than_python_prints_by_default(output):
    assert output("show 10^5000 --plain") == "1" + "0" * 5000
    assert output("eval 1/3 --digits 5000") == "0." + "3" * 5000


def test_a_summary_takes_the_digits_asked(output):
    assert re.search(r"mean wait +0\.4444444444\n", output("eval 'MMc(2, 1, 3).summary()' -d 10"))


def test_a_failed_verdict_sets_the_status(run):
    result = run("eval 'verify(x^2, x)'")
    assert (result.exit_code, result.stdout[:8]) == (1, "fails at")
    assert run("eval 'verify(x^2, x*x)'").exit_code == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("eval 'mu*t' --at mu=1", "no value for t; add --at t="),
        ("eval lmbda --at lambda=1", "did you mean lambda?"),
        ("eval e^2", "Euler's number is E"),
        ("eval 'Exponential(1)'", "such as .mean()"),
        ("eval 'Exponential(1).mean'", "call it"),
        ("eval 'Exponential(mu).mean()' --at mu=-1", "rate must be positive, got -1"),
        ("eval 'MG1(2, Exponential(1)).waiting_time().mean()'", "rho = 2"),
        ("eval 'Exponential(1).moment(300)'", "--limit order=N"),
        ("eval 'diff(Exponential(mu).mean(), mu)' --at mu=-1", "rate must be positive, got -1"),
        ("eval x --at x", "--at must look like"),
        ("eval x --at x=1 --at x=2", "twice"),
        ("eval x --at x=9^9^9^9", "--at x: a power is too large"),
        ("eval 1 --digits 0", "--digits"),
        ("eval 1 --digits 100000", "--limit digits=N"),
        ("eval 1 --seconds nan", "seconds must be a positive number"),
        ("eval 1 --limit size=3", "--limit takes one of"),
        ("eval 1 --digts 3", "--digits"),
        ("eval", "Missing argument"),
        ("evl 1", "eval"),
        ("show 'sin(x)/x' --at x=0", "takes its limit"),
        ("show x --latex --plain", "not both"),
    ],
)
def test_refusal(refusal, line, message):
    assert message in refusal(line)


def test_an_unused_value_is_a_warning(run):
    result = run("show mu --plain --at nu=1")
    assert (result.exit_code, result.stdout) == (0, "mu\n")
    assert result.stderr.startswith("warning: --at nu is not used")


def test_the_time_cap_on_evaluation_names_the_option(refusal):
    line = "eval 'MG1(1/2, Weibull(1/2, 1/2)).busy_period().cdf(3)' -d 2000 --seconds 0.01"
    assert "--seconds 0.1" in refusal(line)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_the_time_cap_covers_algebra(refusal, monkeypatch):
    monkeypatch.setattr(options, "parse", lambda *_: time.sleep(60))
    assert "no result within 0.01 s" in refusal("show x --seconds 0.01")
    assert signal.getitimer(signal.ITIMER_REAL) == (0, 0)


def test_a_bug_has_no_traceback_unless_asked(run, monkeypatch):
    monkeypatch.setattr(options, "parse", lambda *_: {}["key"])
    result = run("eval 1")
    assert result.exit_code == 1
    assert result.stderr.startswith("error: KeyError: 'key'\nThis is a bug")
    monkeypatch.setenv("SYMQUEUE_DEBUG", "1")
    with pytest.raises(KeyError):
        run("eval 1")


def test_version(output):
    assert re.fullmatch(r"symqueue \d+\.\d+\S*", output("--version"))


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_shows_an_example(output, command):
    assert re.search(rf"Examples?:\s.*symqueue {command}", output(f"{command} --help"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize("command", ["eval", "show", "table", "plot"])
def test_the_examples_in_help_work(output, command):
    examples = re.findall(r"^ +symqueue (.*)", output(f"{command} -h").replace("\\\n", ""), re.MULTILINE)
    assert examples
    for example in examples:
        output(shlex.split(example))


def test_a_rate_that_varies_is_written_as_a_function(output):
    queue = "Queue(lambda t: 2*t, 1, servers=lambda t: Piecewise((2, t < 1), (3, True)), patience_rate=1)"
    assert output(["eval", f"{queue}.number_in_system(1).mean()", "--digits", "6"]) == "0.735759"


def test_an_event_takes_a_rate_in_time(output):
    events = "{'call': Event(lambda t: 2*t, {n: n + 1}), 'end': Event(n, {n: n - 1})}"
    assert output(["eval", f"EventChain({{n: oo}}, {events}).mean(n, 1)", "--digits", "6"]) == "0.735759"
