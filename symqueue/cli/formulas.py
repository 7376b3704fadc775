"""The commands for one expression: `eval` and `show`."""

import textwrap
from collections.abc import Callable
from typing import Any

import click
import sympy as sp

import symqueue as sq
from symqueue.cli import options
from symqueue.cli.language.parser import Parsed
from symqueue.cli.language.syntax import ExpressionError, is_kendall
from symqueue.cli.language.vocabulary import needs_measure
from symqueue.cli.program import ExpressionCommand
from symqueue.cli.work import progress, time_cap
from symqueue.output.values import with_value
from symqueue.symbolic.evaluation.table import method_names
from symqueue.symbolic.inputs.parameters import digit_count
from symqueue.symbolic.models.model import Model
from symqueue.symbolic.nodes.guards import raise_if_invalid
from symqueue.symbolic.printing.terminal import terminal_width
from symqueue.symbolic.questions.verify import Verdict


def _entries(value: Any) -> list[Any]:
    """A list or a tuple is printed one entry after another."""
    if isinstance(value, list | tuple | sp.Tuple | sp.NDimArray) and not hasattr(value, "to_latex"):
        return [entry for item in value for entry in _entries(item)]
    if callable(value) and not isinstance(value, sp.Basic):
        raise ExpressionError("the expression is a function; call it, as in .mean() or .cdf(t)")
    return [value]


def _print(parsed: Parsed, render: Callable[[Any], str], values: dict[str, Any], activity: str) -> None:
    entries = _entries(parsed.value)
    with progress(activity), time_cap():
        texts = [render(entry).rstrip("\n") for entry in entries]
    options.warn_of_unused(values, [parsed])
    click.echo(("\n\n" if any("\n" in text for text in texts) else "\n").join(texts))
    if any(isinstance(entry, Verdict) and not entry for entry in entries):
        raise click.exceptions.Exit(1)


def _built(text: str, values: dict[str, Any], digits: int | None = None) -> Parsed:
    with progress("Building the formula"), time_cap():
        return options.read(text, values, digits and digit_count(digits))


def _interval(interval: sp.Interval) -> str:
    """The ends that `enclose` gives are decimals, which fractions would hide."""

    def decimal(end: sp.Rational) -> str:
        places = max(sp.multiplicity(prime, end.q) for prime in (2, 5))
        return sp.sstr(sp.Float(end, len(str(abs(end) * 10**places).rstrip("0")) or 1), full_prec=True)

    return f"[{decimal(interval.start)}, {decimal(interval.end)}]"


def _plain(value: Any) -> str:
    return sp.sstr(value, full_prec=True) if isinstance(value, sp.Basic) else str(value)


@click.command("eval", cls=ExpressionCommand)
@click.argument("expr")
@options.digits_option
@options.at_option
@click.option(
    "--method",
    type=click.Choice(method_names()),
    metavar="NAME",
    help=f"Force a route: {', '.join(method_names())}.",
)
@click.option(
    "--explain", is_flag=True, help="Also say which routes gave the value, and whether it is proven."
)
@click.option("--enclose", is_flag=True, help="Print an interval that is proven to hold the value.")
@options.limit_options
def evaluate(
    expr: str, digits: int | None, at: tuple[str, ...], method: str | None, explain: bool, enclose: bool
) -> None:
    """Print the value of EXPR, with every digit right.

    \b
    Examples:
      symqueue eval "MG1(1, Exponential(4/3)).busy_period().cdf(5)" --digits 50
      symqueue eval "MMc(lambda, mu, 3).waiting_time().mean()" --at lambda=2 --at mu=1
      symqueue eval M/M/c --at lambda=10,mu=1,c=13
      symqueue eval "M/G/1.sojourn_time().quantile(99%)" --at lambda=0.5 --at "H=Lomax(3, 2)"
      symqueue eval "MG1(0.5, Gamma(2.5, 2.5)).waiting_time().cdf(1)" --explain
      symqueue eval "solve_for(lambda c: MMc(10, 1, c).waiting_time().cdf(0.2) >= 0.8)"
    """
    if explain + enclose + (method is not None) > 1:
        raise click.UsageError("give only one of --explain, --enclose and --method")
    values = options.given_values(at)
    parsed = _built(f"{expr}.summary()" if is_kendall(expr, values) else expr, values, digits)
    options.require_values(parsed, values)

    def render(value: Any) -> str:
        if isinstance(value, Model):
            raise ExpressionError(f"eval needs a number; {needs_measure(value)}")
        if isinstance(value, sp.Interval):
            return _interval(value)
        if isinstance(value, sp.Lambda):
            raise ExpressionError("the expression is a function of time; call it, as in .rho(2)")
        if (explain or enclose) and (not isinstance(value, sp.Expr) or value.has(sp.Float)):
            raise ExpressionError("--explain and --enclose need an exact formula, such as a mean or a cdf")
        if enclose:
            return _interval(sq.enclose(value, digits or 15, parsed.pending))
        if explain:
            found = sq.explain(value, digits or 15, parsed.pending)
            return f"{_plain(found.value)}\n{textwrap.fill(found.sentences(), terminal_width())}"
        # A float has come from solve_for or the like, and has no more digits to give.
        if not isinstance(value, sp.Expr) or value.has(sp.Float):
            return _plain(value.subs(parsed.pending) if isinstance(value, sp.Basic) else value)
        if value.is_Integer and digits is None and abs(value) < 10**15:
            return str(value)
        return _plain(sq.evaluate(value, digits or 15, parsed.pending, method))

    _print(parsed, render, values, "Evaluating")


@click.command(cls=ExpressionCommand)
@click.argument("expr")
@click.option("--latex", is_flag=True, help="Print LaTeX.")
@click.option("--plain", is_flag=True, help="Print one line of SymPy's own text.")
@click.option("--full", is_flag=True, help="Print a long formula whole, even if it has a value.")
@options.at_option
@options.limit_options
def show(expr: str, latex: bool, plain: bool, full: bool, at: tuple[str, ...]) -> None:
    """Print EXPR as an exact formula, and its value if no symbol is free.

    \b
    Examples:
      symqueue show "MG1(lambda, Exponential(mu), stable=True).busy_period().var()"
      symqueue show "MG1(lambda, General('H'), stable=True).waiting_time().lst(s)" --latex
      symqueue show "Coxian.fit(mean=2, scv=3)"
    """
    if latex and plain:
        raise click.UsageError("give --latex or --plain, not both")
    values = options.given_values(at)
    parsed = _built(expr, values)

    def render(value: Any) -> str:
        if isinstance(value, sp.Basic) and parsed.pending:
            value = value.subs(parsed.pending)
            raise_if_invalid(value)
            if value.has(sp.nan, sp.zoo):
                raise ExpressionError(
                    "the formula is undefined at these values; `symqueue eval` takes its limit"
                )
        if latex:
            return sq.latex(value)
        return (
            with_value(value, None if full else "--full shows it")
            if isinstance(value, sp.Basic) and not plain
            else _plain(value)
        )

    _print(parsed, render, values, "Printing")
