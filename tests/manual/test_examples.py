"""Every example runs, and prints what the papers or an independent calculation say."""

import ast
import json
import math
import re
import runpy
from itertools import count
from pathlib import Path

import pytest
from scipy import integrate, optimize, stats

pytestmark = pytest.mark.slow

EXAMPLES = Path(__file__).parents[2] / "examples"


def fewest_agents():
    """The textbook Erlang C recursion for the call centre's load of 30."""
    blocking = 1.0
    for agents in count(1):
        blocking = 30 * blocking / (agents + 30 * blocking)
        if agents > 30:
            delayed = agents * blocking / (agents - 30 * (1 - blocking))
            if delayed * math.exp(-(agents - 30) * 20 / 180) <= 0.2:
                return agents


def spares(surge):
    """Palm's theorem: the number in repair is Poisson."""
    extra = (surge - 2) * integrate.quad(stats.gamma(2, scale=2.5).sf, 0, 10)[0]
    return int(stats.poisson(10 + extra).ppf(0.99))


def adjustment_coefficient():
    """Lundberg's equation."""
    return optimize.brentq(lambda r: 50 * ((1 - r / 1.25) ** -2.5 - 1) - 120 * r, 0.01, 1, xtol=1e-14)


REPORTS = 0.002 * math.exp(5 + 1 / 8)  # their load
EXPECTED = {
    "staffing_a_day.py": [f"11:30    260  {260 / 6 - 40 / 6 * math.exp(-6):.1f}      47"],
    "derivations.py": ["derivations.tex"],
    "neuts1967.py": [f"{math.sqrt(3 / 5):.14f}"],
    "rockower1976.py": ["law of N(2): proved"],
    "bertsimas1989.py": ["16/41", "0.3984439459", "2.3670397599", "0.9050958514", "0.5489261127"],
    "ferreira2003.py": ["beta: proved", f"{1.25 * (1 - 1 / math.e) * math.exp(-2.5 / math.e):.13f}"[:-1]],
    "ferreira2013.py": ["(exp(rho) - 1)/rho", f"{1 / (1 - 1 / math.e):.9f}"],
    "spares_in_a_surge.py": [f"{spares(2)} spares give", f"the surge needs {spares(6)}."],
    "backlog_after_startup.py": [f"the mean is {20 / 0.3:.2f} minutes", "admit 0.3333"],
    "check_your_own_work.py": ["first attempt:  fails", "second attempt: proved", "consistent"],
    "ruin_probability.py": [f"R = {adjustment_coefficient():.9f}"[:-1], "R = 0,"],
    "scheduling_for_latency.py": [
        f"ps{'':22}{(0.3 + REPORTS) / 0.062 / (0.7 - REPORTS):.2f}",
        ", met",
        ", missed",
    ],
    "own_retrials.py": ["mean 1.37500000000000  P(N > 40) = 2.30114236134985e-15\n" * 2],
    "own_threshold.py": ["mean 2.57291666666667  P(N > 40) = 2.59551613079191e-9\n" * 2],
    "own_bulk_service.py": ["mean 3.34403345476455  P(N > 40) = 1.99723514377990e-6\n" * 2],
    "call_centre_staffing.py": [f"{fewest_agents()} agents answer 80%"],
}


@pytest.mark.parametrize("script", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_script(script, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [script])
    runpy.run_path(str(EXAMPLES / script), run_name="__main__")
    printed = capsys.readouterr().out
    assert [text for text in EXPECTED[script] if text not in printed] == []
    assert not re.search("failed|SUSPECT|not confirmed", printed)


def test_notebook():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    notebook = json.loads((EXAMPLES / "first_notebook.ipynb").read_text(encoding="utf-8"))
    names, shown = {}, []
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            *statements, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(statements, []), "cell", "exec"), names)
            shown.append(eval(compile(ast.Expression(last.value), "cell", "eval"), names))
    axes = shown[-1]
    pyplot.close(axes.figure)
    assert any(str(value).startswith("0.8906082539621506167") for value in shown)
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["M/M/1", "E3/E4/1"]
