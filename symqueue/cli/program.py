"""How every command ends: an error in a line or two, a clean Ctrl-C, and a closed pipe in silence."""

import io
import os
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from symqueue.errors import SymqueueError

INTERRUPTED, BROKEN_PIPE = 130, 141  # the statuses that a shell gives to SIGINT and SIGPIPE
_LONGEST_MESSAGE = 500
_PYTHON_LIMIT = re.compile(r"`(?:with )?symqueue\.limits\((\w+)=([^)]*)\):?`")
_SHORT_OPTION = re.compile(r"-[dj]\d+|-o\S*\.[A-Za-z]{3,4}")


def one_line(message: object) -> str:
    """A message for stderr, with advice for Python turned into advice for the command line."""

    def as_option(found: re.Match) -> str:
        value = found[2].replace("...", "N")
        return f"--seconds {value}" if found[1] == "seconds" else f"--limit {found[1]}={value}"

    text = textwrap.shorten(_PYTHON_LIMIT.sub(as_option, str(message)), _LONGEST_MESSAGE, placeholder=" ...")
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def warn(message: object) -> None:
    click.echo(f"warning: {one_line(message)}", err=True)


def _fail(message: object, status: int = 1, advice: str = "") -> NoReturn:
    click.echo(f"error: {one_line(message)}" + (f"\n{advice}" if advice else ""), err=True)
    sys.exit(status)


class CommandGroup(click.Group):
    """A group of commands that never shows a traceback, unless SYMQUEUE_DEBUG is set."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        # Click would report these two itself, with a status of 1.
        try:
            return super().invoke(ctx)
        except KeyboardInterrupt:
            click.echo("\rinterrupted" if sys.stderr.isatty() else "interrupted", err=True)
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            # Python flushes stdout once more on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(BROKEN_PIPE)

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> NoReturn:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        longest_number = sys.get_int_max_str_digits()
        sys.set_int_max_str_digits(0)  # the parser has its own cap
        try:
            status = super().main(args, *others, **{**options, "standalone_mode": False})
        except click.exceptions.NoArgsIsHelpError as request:
            click.echo(request.format_message())
            sys.exit(0)
        except click.ClickException as error:
            context = getattr(error, "ctx", None)
            advice = f"Try '{context.command_path} --help' for an example." if context else ""
            _fail(error.format_message(), error.exit_code, advice)
        except click.Abort:
            sys.exit(INTERRUPTED)
        except Exception as error:
            if os.environ.get("SYMQUEUE_DEBUG"):
                raise
            _fail_with(error)
        finally:
            sys.set_int_max_str_digits(longest_number)
        sys.exit(status if isinstance(status, int) else 0)


def _fail_with(error: Exception) -> NoReturn:
    if isinstance(error, SymqueueError | ImportError | OSError):
        _fail(error)
    if isinstance(error, MemoryError | RecursionError):
        _fail("the expression is too large to work with; simplify it, or give numbers to its symbols")
    advice = "This is a bug in symqueue; SYMQUEUE_DEBUG=1 shows where it happened."
    _fail(f"{type(error).__name__}: {error}", advice=advice)


class ExpressionCommand(click.Command):
    """A command whose arguments may start with a minus sign, as -exp(-t) does."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = {
            flag: option
            for option in self.get_params(ctx)
            if isinstance(option, click.Option)
            for flag in (*option.opts, *option.secondary_opts)
        }
        marked, is_value = [], False
        for argument in args:
            is_option = argument in options or argument.startswith("--") or _SHORT_OPTION.fullmatch(argument)
            is_formula = argument.startswith("-") and not is_option and not is_value
            marked.append(f" {argument}" if is_formula else argument)
            is_value = not is_value and argument in options and not options[argument].is_flag
        return super().parse_args(ctx, marked)
