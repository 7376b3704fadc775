import io
import math
import sys
from itertools import pairwise

import pytest
import sympy as sp
from matplotlib.figure import Figure

import symqueue as sq
from tests.symbolic.printing.gallery import lam, n, t, x


def plotted(*arguments, **options):
    return sq.plot(*arguments, ax=Figure().subplots(), **options)


def test_curves_are_labelled_and_labels_stay_text():
    ax = plotted({r"$\oops$": sp.exp(-t), "_b": sp.exp(-2 * t)}, ("t", 0, 300), log=True, title="$a^$")
    ax.figure.savefig(io.BytesIO(), format="svg")
    assert (ax.get_xlabel(), ax.get_yscale(), len(ax.get_legend().get_texts())) == ("t", "log", 2)
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(math.exp(-600), rel=1e-4, abs=0)


def test_no_segment_bridges_a_jump():
    ax = plotted(sq.MG1("1/2", sq.Deterministic("7/10")).busy_period().cdf(t), (t, 0, 3))
    assert all(a == b for a, b in pairwise(ax.lines[0].get_ydata()) if not math.isnan(a + b))
    places, values = ax.lines[-1].get_data()
    assert list(places) == pytest.approx([0.7, 1.4, 2.1, 2.8])
    assert values[0] == pytest.approx(math.exp(-0.35), rel=1e-4)


def test_a_corner_is_no_jump():
    (line,) = plotted(sq.Uniform("1/7", 1).cdf(t), (t, 0, 2)).lines
    assert 1 / 7 in line.get_xdata() and not any(map(math.isnan, line.get_ydata()))


@pytest.mark.parametrize("symbol", [n, x])
def test_counts_are_bars(symbol):
    heights = [bar.get_height() for bar in plotted(sq.Poisson(2).pmf(symbol), (symbol, 0, 4)).patches]
    assert heights == pytest.approx([math.exp(-2) * 2**k / math.factorial(k) for k in range(5)], rel=1e-4)


def test_masses_off_the_grid_are_bars():
    bars = plotted(sq.Empirical([0.5, 1.21, 1.21, 3]).pmf(x), (x, 0, 4)).patches
    assert [(round(bar.get_center()[0], 6), bar.get_height()) for bar in bars] == [
        (0.5, 0.25),
        (1.21, 0.5),
        (3, 0.25),
    ]


def test_points_are_added_only_where_needed():
    assert len(plotted(t, (t, 0, 1)).lines[0].get_xdata()) == 25
    assert 25 < len(plotted(sp.exp(-30 * t), (t, 0, 1)).lines[0].get_xdata()) < 100
    assert len(plotted(sp.exp(-30 * t), (t, 0, 1, 7)).lines[0].get_xdata()) == 7


def test_failed_points_are_reported_and_a_pole_does_not_flatten_the_curve():
    wait = sq.MG1(lam, sq.Exponential(1)).waiting_time().mean()
    with pytest.warns(UserWarning, match="not drawn.*no stationary law"):
        ax = plotted(wait, (lam, 0, 1.3))
    assert ax.failures and all(failure.parameters[lam] >= 1 for failure in ax.failures)
    assert ax.get_ylim()[1] < 1000
    with pytest.raises(sq.UnstableError, match="no point can be drawn"):
        plotted(wait, (lam, 2, 3))


@pytest.mark.parametrize(
    ("expr", "over", "options", "message"),
    [
        (t, (t, [1, sp.oo]), {}, "finite"),
        (sp.I * t, (t, 1, 2), {}, "not real"),
        (-t, (t, 1, 2), {"log": True}, "negative"),
        (0, (t, 1, 2), {"log": True}, "every value is 0"),
        (t, (t, 1, 2), {"log": "y"}, "log must be"),
        (t, (t, 1, 2), {"ax": 3}, "ax must be"),
    ],
)
def test_bad_input(expr, over, options, message):
    with pytest.raises(sq.ParameterError, match=message):
        sq.plot(expr, over, **options)


def test_without_matplotlib_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(sq.SymqueueError, match=r'pip install "\.\[plot\]"'):
        sq.plot(t, (t, 0, 1))
