"""The tour: three results from the papers, derived, printed and confirmed while the user watches."""

import shutil
import textwrap
from collections.abc import Callable, Iterator

import click
import sympy as sp

import symqueue as sq
from symqueue.cli.work import progress
from symqueue.output import pretty

_DIGITS = 50
_WIDEST_PROSE = 100
Section = Callable[[], Iterator[str]]


def _prose(text: str) -> str:
    return textwrap.fill(text, min(shutil.get_terminal_size().columns, _WIDEST_PROSE))


def _indented(text: str) -> str:
    return textwrap.indent(text, "    ")


def _derived(paper: str, claim: str) -> Section:
    def section() -> Iterator[str]:
        derivation = getattr(sq.papers, paper)[claim].derivation
        yield str(derivation)
        yield "The same steps in LaTeX:"
        steps = (f"% {number}\n{sq.latex(step.equation)}" for number, step in enumerate(derivation, 1))
        yield click.style(_indented("\n".join(steps)), dim=True)

    return section


def _table() -> Iterator[str]:
    yield _prose(
        "Table 1 of Bertsimas and Nakazato is the CDF of the M/M/1 busy period with arrival rate 1 and "
        "service rate 4/3. Here it is, computed now, beside the printed values."
    )
    yield str(sq.papers.bertsimas1989.table1(6))


def _fifty_digits() -> Iterator[str]:
    queue = sq.GIG1(sq.Coxian([2, 4, 6], ["1/2", "3/10", 1]), sq.Coxian([5, 3], ["4/5", 1]))
    busy = queue.busy_period()
    yield "The busy period B of the queue in their section 6.2,"
    yield _indented(repr(queue))
    yield _indented(
        f"mean                              {sq.evaluate(busy.mean(), 30)}\n"
        f"squared coefficient of variation  {sq.evaluate(busy.scv(), 30)}"
    )
    yield _prose(
        f"P(B <= 2) to {_DIGITS} digits by two independent routes: inverting the transform of Theorem 2, "
        "and following the Markov chain in interval arithmetic."
    )
    values = {
        route: sq.evaluate(busy.cdf(2), _DIGITS, method=route) for route in ("bromwich", "uniformization")
    }
    yield _indented("\n".join(f"{route:16}{pretty(value)}" for route, value in values.items()))
    first, second = map(sp.Rational, values.values())
    if abs(first - second) > 2 * sp.Rational(1, 10**_DIGITS):  # each is within a unit in the last place
        raise sq.AccuracyError("the two routes disagree, which is a bug in symqueue")
    yield click.style(f"They agree to {_DIGITS} digits.", fg="green")


def _next_steps() -> Iterator[str]:
    yield _indented(
        'symqueue show "MG1(lambda, Exponential(mu), stable=True).busy_period().var()"\n'
        'symqueue eval "MMc(10, 1, 13).summary()"\n'
        "symqueue repl\n"
        "symqueue --help"
    )


_SECTIONS: dict[str, Section] = {
    "Ferreira (2003): the Riccati service law": _derived("ferreira2003", "eq3.3"),
    "Bertsimas and Nakazato (1989): the busy period of a queue with stages": _derived(
        "bertsimas1989", "thm2"
    ),
    "Neuts (1967): the workload and the residual busy period of M/G/1": _derived("neuts1967", "thm2"),
    "A printed table, recomputed": _table,
    "Fifty digits, twice": _fifty_digits,
    "Your turn": _next_steps,
}


@click.command()
def tour() -> None:
    """Derive three published results and confirm them to 50 digits.

    \b
    Example:
      symqueue tour | less
    """
    for number, (title, section) in enumerate(_SECTIONS.items()):
        click.secho("\n" * bool(number) + f"{title}\n{'=' * len(title)}\n", bold=True)
        with progress("Working"):
            blocks = list(section())
        click.echo("\n\n".join(blocks) + "\n")
