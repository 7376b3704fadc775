"""The command that shows the steps of a result: `derive`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import click
import sympy as sp

import symqueue as sq
from symqueue.cli import options
from symqueue.cli.language.parser import Parsed
from symqueue.cli.language.syntax import ExpressionError
from symqueue.cli.program import ExpressionCommand
from symqueue.cli.work import progress, time_cap
from symqueue.errors import ParameterError
from symqueue.symbolic.models.model import Model


def _of_paper(paper: str, id: str) -> Any:
    chosen = sq.papers.named(paper)
    if chosen[id].derivation is None:
        derived = ", ".join(claim.id for claim in chosen if claim.has_derivation)
        raise ParameterError(
            f"{paper} {id} has no derivation, though `symqueue verify {paper} {id}` checks it; "
            f"these have one: {derived}"
        )
    return chosen[id].derivation


def _of_measure(parsed: Parsed) -> Any:
    call = parsed.call
    method: Any = call and getattr(call.func, "__wrapped__", None)  # the reader guards a model's methods
    if call is None or not isinstance(owner := getattr(method, "__self__", None), Model):
        raise ExpressionError(
            "derive needs a measure of a model, as in M/G/1.waiting_time().mean(), or a paper and a claim"
        )
    owner = owner.subs(parsed.pending) if parsed.pending else owner
    arguments = (each.subs(parsed.pending) if isinstance(each, sp.Basic) else each for each in call.args)
    return sq.derive(getattr(owner, method.__name__), *arguments, **call.keywords)


def _tally(findings: Sequence[Any]) -> str:
    counts = Counter(
        "proved" if each.kind in ("proved", "exact") else "tested" if each.comparison.is_sample else "agrees"
        for each in findings
    )
    parts = [f"{counts['proved']} of {len(findings)} steps are proved by algebra"]
    parts += [f"{counts['agrees']} confirmed to 30 digits"] * bool(counts["agrees"])
    parts += [f"{counts['tested']} tested on a concrete case"] * bool(counts["tested"])
    return ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]])) + "."


@click.command(cls=ExpressionCommand, short_help="Show how a measure, or a result of a paper, is derived.")
@click.argument("expr", metavar="EXPR|PAPER")
@click.argument("id", required=False)
@click.option("--latex", "as_latex", is_flag=True, help="Print LaTeX paragraphs, which need only amsmath.")
@click.option("--check", is_flag=True, help="Check each step first. A paper's steps are always checked.")
@options.at_option
@options.limit_options
def derive(expr: str, id: str | None, as_latex: bool, check: bool, at: tuple[str, ...]) -> None:
    """Print the steps from a model to EXPR, which is one of its measures, or to the claim ID of PAPER.

    \b
    Examples:
      symqueue derive "M/M/c.waiting_time().mean()"
      symqueue derive "M/G/1.busy_period().moment(2)" --latex
      symqueue derive "Queue(2, 1, servers=3).service_level(0.5)" --check
      symqueue derive neuts1967 thm2
    """
    values = options.given_values(at)
    with progress("Deriving"), time_cap():
        texts = [] if id else [options.read(expr, values, None)]
        derivation = _of_paper(expr, id) if id else _of_measure(texts[0])
        findings = derivation.check() if check or id else ()
    options.warn_of_unused(values, texts)
    if as_latex:
        click.echo(derivation.to_document(), nl=False)
    else:
        click.echo(f"{derivation}\n\n{_tally(findings)}" if findings else str(derivation))
