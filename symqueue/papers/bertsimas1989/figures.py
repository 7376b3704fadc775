"""Figures 2 to 10. Only their captions survive in the copy consulted, so the axes are our choice."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symqueue.derivations.document.comparisons import Route, combined, equal
from symqueue.derivations.document.prose import Formula, math_latex
from symqueue.papers.bertsimas1989.notation import EXAMPLE, MM1, Model
from symqueue.papers.bertsimas1989.waiting import seen, work_below, work_moment
from symqueue.papers.chains import OfState
from symqueue.papers.claim import RECONSTRUCTED, Parts
from symqueue.papers.models import HALF, count_is, count_power, t
from symqueue.papers.paper import Section
from symqueue.symbolic.evaluation.evaluate import evaluate
from symqueue.symbolic.evaluation.evaluator import lambdify

claim = Section("bertsimas1989", "Figures")
Solve = Callable[[OfState], Route]
_CHECKED_AT = 2
_POINTS = 60


@dataclass(frozen=True)
class Curve:
    """A measure as a function of time, and its value from the Markov chain."""

    name: str
    measure: Callable[[Any], sp.Expr]
    chained: Callable[[Solve], Route]
    has_limit: bool = True

    def name_at(self, time: Any) -> str:
        return self.name.replace("t)", f"{time})")


def _wait_moments(model: Model) -> list[Curve]:
    def curve(k: int, name: str) -> Curve:
        reward = seen(model, work_moment(model, k))
        return Curve(name, lambda time: model.queue.waiting_time(time).moment(k), lambda solve: solve(reward))

    return [curve(1, "E[W(t)]"), curve(2, "E[W(t)^2]")]


def _wait_law(model: Model, *levels: Any) -> list[Curve]:
    def curve(y: Any) -> Curve:
        name = f"P(W(t) <= {y})"
        return Curve(
            name,
            lambda time: model.queue.waiting_time(time).cdf(y),
            lambda solve: work_below(model, y, solve),
        )

    return [curve(sp.S(y)) for y in levels]


def _number_moments(model: Model) -> list[Curve]:
    def curve(k: int, name: str) -> Curve:
        return Curve(
            name,
            lambda time: model.queue.number_in_system(time).moment(k),
            lambda solve: solve(count_power(k)),
        )

    return [curve(1, "E[N(t)]"), curve(2, "E[N(t)^2]")]


def _number_law(model: Model) -> list[Curve]:
    def curve(k: int) -> Curve:
        name = f"P(N(t) = {k})"
        return Curve(
            name, lambda time: model.queue.number_in_system(time).pmf(k), lambda solve: solve(count_is(k))
        )

    return [curve(k) for k in range(4)]


def _busy_law(model: Model) -> list[Curve]:
    chained = combined(lambda tail: 1 - tail, model.busy_chain.at(_CHECKED_AT))
    return [Curve("P(B <= t)", model.queue.busy_period().cdf, lambda _: chained, has_limit=False)]


@dataclass(frozen=True)
class Figure:
    number: int
    caption: str
    model: Model
    stop: int
    curves: Callable[[Model], list[Curve]]

    def parts(self) -> Parts:
        chain, curves = self.model.chain, self.curves(self.model)
        formulas = [
            Formula(curve.name_at(_CHECKED_AT), curve.measure(_CHECKED_AT), digits=10) for curve in curves
        ]
        yield from formulas
        for curve, formula in zip(curves, formulas, strict=True):
            chained = curve.chained(lambda reward: chain.at(_CHECKED_AT, reward))
            yield equal(formula.name, formula.expr, chained)
            if curve.has_limit:
                limit = curve.chained(lambda reward: chain.stationary((0, 0, 0), reward))
                yield equal(curve.name_at(sp.oo), curve.measure(sp.oo), limit)

    def draw(self) -> Any:
        from matplotlib.figure import Figure as Picture

        axes = Picture(figsize=(6.4, 2.9)).subplots()
        # The curves bend most near 0, so the points crowd there.
        times = [self.stop * sp.Rational(k, _POINTS) ** 2 for k in range(_POINTS + 1)]
        for curve in self.curves(self.model):
            values = lambdify(t, curve.measure(t), 4)(times, dtype=float)
            label = math_latex(curve.name).replace(r"\le ", r"\leq ")
            (line,) = axes.plot(list(map(float, times)), values, label=f"${label}$")
            if curve.has_limit:
                axes.axhline(
                    float(evaluate(curve.measure(sp.oo), 4)),
                    color=line.get_color(),
                    linestyle=":",
                    linewidth=1,
                )
        axes.set(xlabel="$t$", xlim=(0, self.stop), ylim=(0, None))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return axes


_MM1, _EXAMPLE = MM1.stationary, EXAMPLE.stationary
_FIGURES = (
    Figure(2, "The first two moments of the wait in M/M/1", _MM1, 100, _wait_moments),
    Figure(3, "The law of the wait in M/M/1", _MM1, 40, lambda model: _wait_law(model, 0, 1, 2, 4)),
    Figure(4, "The first two moments of the number in M/M/1", _MM1, 100, _number_moments),
    Figure(5, "The law of the number in M/M/1", _MM1, 20, _number_law),
    Figure(6, "The law of the busy period in the stage example", _EXAMPLE, 3, _busy_law),
    Figure(7, "The first two moments of the wait in the stage example", _EXAMPLE, 8, _wait_moments),
    Figure(
        8,
        "The law of the wait in the stage example",
        _EXAMPLE,
        4,
        lambda model: _wait_law(model, 0, HALF / 2, HALF),
    ),
    Figure(9, "The first two moments of the number in the stage example", _EXAMPLE, 8, _number_moments),
    Figure(10, "The law of the number in the stage example", _EXAMPLE, 4, _number_law),
)
for _figure in _FIGURES:
    claim(
        f"fig{_figure.number}",
        f"{_figure.caption}, against time.",
        "the Markov chain",
        "Only the caption survives in the copy consulted, so no curve of the paper was compared.",
        source=RECONSTRUCTED,
    )(_figure.parts)


def drawn() -> Iterator[tuple[str, Any]]:
    """Each caption with its matplotlib axes."""
    for figure in _FIGURES:
        yield f"Figure {figure.number}. {figure.caption}", figure.draw()
