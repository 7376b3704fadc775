"""The `symqueue` command."""

import click

from symqueue.cli.formulas import evaluate, show
from symqueue.cli.papers import COMMANDS as PAPER_COMMANDS
from symqueue.cli.program import CommandGroup
from symqueue.cli.repl import repl
from symqueue.cli.steps import derive
from symqueue.cli.sweeps import plot, table
from symqueue.cli.tour import tour


@click.group(
    "symqueue",
    cls=CommandGroup,
    commands=[tour, repl, evaluate, show, derive, table, plot, *PAPER_COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(package_name="symqueue", message="symqueue %(version)s")
def main() -> None:
    """Queueing formulas that you can derive, print and trust to the last digit.

    \b
    Examples:
      symqueue tour
      symqueue show "MG1(lambda, Exponential(mu), stable=True).busy_period().var()"
      symqueue eval "MMc(10, 1, 13).waiting_time().sf(1/5)" --digits 50
    """
