"""The commands that check and write up the five papers."""

import json
import sys
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from symqueue.errors import SymqueueError

_DIGITS = click.option(
    "--digits",
    "-d",
    type=click.IntRange(1, 200),
    default=30,
    show_default=True,
    help="Digits to which both sides must agree.",
)
_COLOURS = {"confirmed": "green", "corrected": "yellow", "refuted": "magenta", "failed": "red"}
_NARROWEST = 60


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on stderr, if that is a terminal. Yields a function of (label, done, total)."""
    if not sys.stderr.isatty():
        yield lambda label, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task("", total=None)
        yield lambda label, done, total: display.update(task, description=label, completed=done, total=total)


def _papers(name: str | None) -> Sequence[Any]:
    from symqueue import papers

    return papers.ALL if name is None else [papers.named(name)]


def _record(claim: Any, digits: int) -> dict[str, Any]:
    record = {
        "paper": claim.paper,
        "id": claim.id,
        "statement": claim.statement,
        "note": claim.note,
        "source": claim.source,
    }
    try:
        result = claim.check(digits)
    except SymqueueError as error:
        return {**record, "status": "failed", "error": str(error)}
    return {
        **record,
        "status": result.status,
        "proved": result.proved,
        "enclosed": result.enclosed,
        "digits": digits,
        "against": claim.against,
        "evidence": result.evidence,
        "differences": [repr(finding) for finding in result.differences],
    }


def _rows(records: list[dict[str, Any]], width: int) -> Iterator[str]:
    """One line for a confirmed claim; the others also say what is claimed, and what was found."""
    from symqueue.papers.claim import AS_PRINTED

    room = max(len(record["id"]) for record in records)
    indent = " " * (room + len("confirmed") + 6)
    for record in records:
        status = record["status"]
        texts = [record["evidence"]] if status == "confirmed" else [record["statement"]]
        if record["source"] != AS_PRINTED:
            texts[0] = f"({record['source']}) {texts[0]}"
        texts += [record["error"]] if status == "failed" else record["differences"]
        first, *rest = (
            line
            for text in texts
            for line in textwrap.wrap(text, width - len(indent), subsequent_indent="  ")
        )
        yield f"  {record['id']:<{room}}  {click.style(f'{status:<9}', _COLOURS[status])}  {first}"
        yield from (indent + line for line in rest)


def _statuses(records: list[dict[str, Any]]) -> str:
    counts = Counter(record["status"] for record in records)
    return ", ".join(f"{counts[status]} {status}" for status in _COLOURS if counts[status])


def _summary(records: list[dict[str, Any]], digits: int) -> Iterator[str]:
    from symqueue.papers.claim import SOURCES

    yield f"{len(records)} claim{'s' * (len(records) != 1)} checked to {digits} digits: {_statuses(records)}."
    for source in SOURCES:
        own = [record for record in records if record["source"] == source]
        if own:
            yield f"  {len(own)} {source}: {_statuses(own)}."


@click.command(short_help="Check the claims of the five papers.")
@click.argument("paper", required=False)
@click.argument("id", required=False)
@_DIGITS
@click.option("--json", "as_json", is_flag=True, help="Print a list of objects, one for each claim.")
def verify(paper: str | None, id: str | None, digits: int, as_json: bool) -> None:
    """Check every claim, those of one PAPER, or the one with this ID.

    A claim is confirmed, corrected (the copy consulted differs) or refuted (there is a counterexample).
    Its source is the copy as printed, unless it is marked reconstructed (the copy is illegible or prints
    something else) or beyond the paper.
    The exit status is 1 only if a check cannot run, or a formula of our own fails.

    The papers are ferreira2003, ferreira2013, rockower1976, bertsimas1989 and neuts1967.

    \b
    Examples:
      symqueue verify neuts1967
      symqueue verify neuts1967 eq22 --digits 50
      symqueue verify ferreira2013 eq8 --json
    """
    from symqueue.symbolic.printing.terminal import terminal_width

    chosen = _papers(paper)
    claims = [chosen[0][id]] if id is not None else [claim for each in chosen for claim in each]
    records = []
    with _progress() as show:
        for done, claim in enumerate(claims):
            show(f"{claim.paper} {claim.id}", done, len(claims))
            records.append(_record(claim, digits))
    if as_json:
        click.echo(json.dumps(records, indent=2))
    else:
        for each in chosen:
            click.echo(
                f"{claims[0]}\n" if id is not None else click.style(f"{each.name}: {each.authors}", bold=True)
            )
            own = [record for record in records if record["paper"] == each.name]
            click.echo("\n".join(_rows(own, max(terminal_width(), _NARROWEST))) + "\n")
        click.echo("\n".join(_summary(records, digits)))
    if any(record["status"] == "failed" for record in records):
        sys.exit(1)


@click.command(short_help="Write the papers' results as a LaTeX document.")
@click.argument("paper", required=False)
@click.option(
    "--output", "-o", required=True, metavar="FILE.tex", help="Where to write; figures go beside it."
)
@_DIGITS
def report(paper: str | None, output: str, digits: int) -> None:
    """Check all five papers, or one PAPER, and write a standalone document for pdflatex.

    It holds the findings, the formulas, the derivations and the tables. With matplotlib, the figures of
    Bertsimas and Nakazato are redrawn.

    \b
    Example:
      symqueue report neuts1967 -o neuts.tex
    """
    from symqueue.papers.document import write

    chosen = _papers(paper)
    with _progress() as show:
        path = write(chosen, output, digits, show)
    click.echo(f"Wrote {path}; compile it with pdflatex.")


COMMANDS = [verify, report]
