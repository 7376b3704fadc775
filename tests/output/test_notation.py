"""The user's notation, numbered equations, named quantities, and tables over two parameters."""

import re
import sys

import pytest
import sympy as sp

import symqueue as sq
from symqueue import Queue, TeX
from tests.tex import compile_tex

lam, mu, s, t = sq.symbols("lambda mu s t")
H = sq.General("H")
MINE = {H.mean(): TeX("E[S]"), H.moment(2): TeX("E[S^2]"), H.lst: TeX("B^*"), lam: "alpha"}


def written(tmp_path, items, **options):
    return sq.report(items, tmp_path / "part.tex", **options).read_text()


def test_a_notation_reaches_formulas_and_derivations():
    wait = Queue("M/G/1").waiting_time()
    assert sq.latex(wait.mean(), notation=MINE) == r"\frac{\alpha E[S^2]}{2 \left(1 - \alpha E[S]\right)}"
    steps = sq.latex(sq.derive(wait.lst, s), notation=MINE)
    assert "B^*" in steps
    assert not re.search(r"\\lambda|\\hat\{H\}|H_\{1\}", steps)
    assert r"\lambda" in sq.latex(wait.mean())


def test_only_marked_text_is_latex(tmp_path):
    text = written(tmp_path, [(TeX("$x^2$"), lam), ("$y^2$", mu), TeX(r"\emph{so}"), r"\input{a}"])
    assert "$x^2$" in text
    assert r"\emph{so}" in text
    assert "$y^2$" not in text
    assert r"\input{a}" not in text
    assert r"\input" not in sq.latex(lam, notation={lam: r"\input{a}"})
    compile_tex(tmp_path / "part.tex")


@pytest.mark.parametrize("notation", [[lam], {lam + mu: TeX("x")}, {lam: 3}, {lam: ""}])
def test_a_bad_notation_is_refused(notation):
    with pytest.raises(sq.ParameterError, match="notation"):
        sq.latex(lam, notation=notation)


def test_a_fragment_can_be_input_and_cited(tmp_path):
    text = written(tmp_path, [("Mean wait", lam + 2 * t), ("Mean wait", mu + 2 * t)], fragment=True)
    assert re.findall(r"\\label\{(.*?)\}", text) == ["eq:mean-wait", "eq:mean-wait-2"]
    paper = tmp_path / "paper.tex"
    packages = text.splitlines()[0].removeprefix("% It needs ")
    paper.write_text(rf"\documentclass{{article}}{packages}\begin{{document}}\input{{part}}\end{{document}}")
    compile_tex(paper)
    assert r"\newlabel{eq:mean-wait-2}{{2}" in paper.with_suffix(".aux").read_text()
    assert r"\label" not in written(tmp_path, [lam], numbers=False)


def test_a_report_names_its_quantities(tmp_path):
    items = [Queue("M/M/c").waiting_time().mean(), Queue("M/M/c/c").blocking_probability()]
    text = written(tmp_path, [*items, Queue("G/M/1").waiting_time().sf(t)])
    assert r"\frac{C}{c \mu - \lambda}" in text
    assert r"$a = \lambda/\mu$ is the offered load" in text
    compile_tex(tmp_path / "part.tex")


def test_a_summary_prints_names_and_keeps_the_users_symbols():
    summary = Queue("M/G/1").summary()
    assert r"\frac{\lambda H_{2}}{2 \left(1 - \rho\right)}" in summary.to_latex()
    assert r"\rho = \lambda H_{1}" in summary.to_latex()
    assert sp.cancel(summary["mean wait"] - lam * H.moment(2) / (2 * (1 - lam * H.mean()))) == 0
    assert "no closed form" in repr(Queue("M/E2/2").summary())


def test_a_table_over_two_parameters():
    table = sq.table({"W": Queue("M/M/1").sojourn_time().mean()}, [(lam, [1, 2]), (mu, [3, 6])], digits=5)
    assert [tuple(map(float, row)) for row in table.rows] == [
        pytest.approx((x, 1 / (3 - x), 1 / (6 - x)), rel=1e-5) for x in (1, 2)
    ]
    assert "mu = 6" in table.columns[2]


def test_init_printing(monkeypatch, capsys):
    monkeypatch.setattr(sys, "displayhook", sys.displayhook)
    monkeypatch.delitem(sys.modules, "IPython", raising=False)
    sq.init_printing()
    sys.displayhook(1 - sp.exp(-1))
    assert "0.632121" in capsys.readouterr().out


def test_a_root_that_is_a_number_shows_its_value():
    queue = Queue("1/2", sq.Erlang(3, 3))
    root = max(sp.Poly(2 * s**3 + 17 * s**2 + 45 * s + 27).real_roots()).evalf(6)
    assert rf"x_{{3}} \approx {root}" in sq.latex(queue.waiting_time().sf_asymptote(t))


def test_a_symbol_of_the_same_name_is_not_ignored_in_silence(recwarn):
    blocking = Queue("M/M/1/K").blocking_probability()
    own = next(x for x in blocking.free_symbols if x.name == "K")
    assert not blocking.subs(own, 3).has(own)
    assert not recwarn
    with pytest.warns(UserWarning, match="subs leaves K alone"):
        assert blocking.subs(sq.symbols("K"), 3) == blocking
