import pytest
import sympy as sp

import symqueue as sq
from symqueue.cli.repl import BANNER, namespace
from symqueue.output import pretty

lam, mu = sq.symbols("lambda mu")


def test_piped_input_has_no_banner_and_prints_prettily(output):
    assert output("repl", "Erlang(2, mu).var()\n") == pretty(2 / mu**2).rstrip("\n")


def test_piped_blocks_need_no_blank_line(output):
    script = "def f(a):\n    b = a + 1\n\n    return b\n"
    script += "if f(1) > 2:\n    print(1)\nelse:\n    print(2)\nf(2)\n_ + 1"
    assert output("repl", script + "\nfor j in [5]:\n    print(j)").split() == ["2", "3", "4", "5"]


def test_the_three_things_to_try_work(output):
    lines = [line.strip() for line in BANNER.splitlines() if line.startswith("  ")]
    assert len(lines) == 3
    printed = output("repl", "\n".join(lines))
    assert "0.8906082539621506167" in printed
    assert "median" in printed


def test_an_error_is_one_line_and_the_rest_still_runs(run):
    result = run("repl", "Exponential(-1)\n1 + 1\n")
    assert (result.exit_code, result.stdout) == (1, "2\n")
    assert result.stderr == "ParameterError: rate must be positive, got -1\n"


@pytest.mark.parametrize(
    ("script", "status"), [("1 +* 2", 1), ("(1 +", 1), ("raise SystemExit(3)", 3), ("", 0)]
)
def test_status(run, script, status):
    assert run("repl", script).exit_code == status


def test_every_public_name_is_loaded():
    names = namespace()
    assert all(names[name] is getattr(sq, name) for name in sq.__all__ if name != "simplify")
    # SymPy's own function had that name first, so it keeps it unless `using` is given.
    assert names["simplify"](sp.sin(lam) ** 2 + sp.cos(lam) ** 2) == 1
    assert names["lam"] == names["λ"] == lam


@pytest.mark.parametrize(
    "model",
    [
        sq.MG1(lam, sq.Exponential(mu), stable=True).busy_period(),
        sq.Coxian.fit(mean=sp.Rational(1, 10**5), scv="0.3"),
        sq.MMc("1/3", mu, 2, capacity=5),
        sq.MtGInf(lambda t: sp.Piecewise((2 + sp.sin(t), t < sp.pi), (1, True)), sq.General("H")),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_repr_can_be_pasted_back(model):
    assert eval(repr(model), namespace()) == model


@pytest.mark.parametrize("notation", ["M/M/c/K/N", "M/M/1/K", "M/M/c+M", "M/D/1", "D/M/1", "H2/H2/1"])
def test_the_console_has_the_symbols_of_kendalls_notation(notation):
    queue = sq.Queue(notation)
    assert eval(repr(queue), namespace()) == queue
