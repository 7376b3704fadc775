"""Marks that a referee would make."""

import pytest
import sympy as sp

import symqueue as sq
from symqueue.output import Heading, pretty

lam, mu, s, t = sq.symbols("lambda mu s t")
K = sp.Symbol("K", integer=True, positive=True)


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        (sp.exp(t * (-lam - mu)), r"e^{-\left(\lambda + \mu\right) t}"),
        (2 * t * sp.sqrt(lam * mu), r"2 t \sqrt{\lambda \mu}"),
        (sp.sqrt(mu / lam), r"\sqrt{\frac{\mu}{\lambda}}"),
        ((lam / mu) ** (K + 1), r"(\lambda/\mu)^{K + 1}"),
        (lam / (mu - lam) ** K, r"\frac{\lambda}{\left(\mu - \lambda\right)^{K}}"),
        (1 / (2 - 2 * lam), r"\frac{1}{2 \left(1 - \lambda\right)}"),
        (sp.hyper([s / mu], [2], lam / mu), r"{}_{1}F_{1}{\left(s/\mu;\, 2;\, \lambda/\mu\right)}"),
        (
            sq.MG1(lam, sq.Exponential(mu)).sojourn_time().mean(),
            r"\frac{1}{\mu - \lambda} \quad \text{for } \lambda < \mu",
        ),
    ],
)
def test_latex(formula, tex):
    assert sq.latex(formula) == tex


def test_the_terminal():
    assert "\n" not in pretty(sp.hyper([s / mu], [1 + s / mu], lam / mu))
    guarded = pretty(sq.MG1(lam, sq.Exponential(mu)).sojourn_time().mean())
    assert " for " in guarded and "unstable" not in guarded


def test_a_report_defines_a_root_once_under_each_heading(tmp_path):
    general, staged = (sq.MG1(lam, law).busy_period().lst(s) for law in (sq.General("H"), sq.Erlang(2, mu)))
    items = [general, 1 - general, Heading("Next"), general, staged, general, 2 * general]
    text = sq.report(items, tmp_path / "roots.tex").read_text()
    assert text.count("where") == 4 and "iteration" not in text
