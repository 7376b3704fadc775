"""The interactive console."""

import code
import sys
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from types import TracebackType
from typing import Any

import click
import sympy as sp

import symqueue as sq
from symqueue.cli.language.vocabulary import SYMPY_FUNCTIONS
from symqueue.output.console import display, print_in_shell
from symqueue.output.values import with_value

_POSITIVE = "mu rho theta alpha s t u x y z"
_WHOLE = "n k c K N"
_OF_KENDALL = "d p q mu_1 mu_2 lambda_1 lambda_2"  # the other symbols of a queue such as "D/H2/1"
_FROM_SYMPY = (
    "Rational oo pi E I EulerGamma Symbol Lambda Piecewise Integral Sum Product Eq Ne And Or "
    "diff limit series expand factor cancel apart together solve"
)
_UNFOLD = "pprint(_) shows it"
BANNER = f"""\
symqueue: sq, its public names and SymPy's common functions are loaded.
Symbols: lam beta {_POSITIVE} (positive) and {_WHOLE} (whole). Try:

  Queue("M/G/1").waiting_time().mean()
  evaluate(Queue(Erlang(3, 3), Erlang(4, 5)).busy_period().cdf(5), digits=50)
  Queue(0.5, LogNormal.fit(mean=1, scv=2)).sojourn_time().summary()
"""


def simplify(expr: Any, *args: Any, using: Any = None, **options: Any) -> Any:
    """SymPy's `simplify`; with `using`, that of symqueue."""
    return sp.simplify(expr, *args, **options) if using is None else sq.simplify(expr, using)


def namespace() -> dict[str, Any]:
    """Everything that the repr of a law or a queue can mention, and the usual symbols."""
    lam, beta, *others = sq.symbols(f"lambda beta {_POSITIVE} {_OF_KENDALL}")
    counts = sq.symbols(_WHOLE, integer=True, nonnegative=True)
    return {
        **SYMPY_FUNCTIONS,
        **{name: getattr(sp, name) for name in _FROM_SYMPY.split()},
        **{name: getattr(sq, name) for name in sq.__all__},
        **{symbol.name: symbol for symbol in (beta, *others, *counts)},
        **{"lam": lam, "λ": lam, "μ": others[0], "ρ": others[1]},
        **{"simplify": simplify, "pprint": pprint, "sq": sq, "sp": sp, "sympy": sp, "__name__": "__main__"},
    }


def pprint(value: Any) -> None:
    """Print a formula whole, however long it is."""
    print(with_value(value))


def _explain(error: BaseException | None) -> None:
    """Our own errors say what to mend, and a traceback would only bury that."""
    print(f"{type(error).__name__}: {error}", file=sys.stderr)


class _Console(code.InteractiveConsole):
    """Python's console. `failed` says whether any input ended in an error."""

    failed = False

    def showtraceback(self) -> None:
        self.failed, error = True, sys.exc_info()[1]
        if isinstance(error, BrokenPipeError):
            raise error
        if isinstance(error, KeyboardInterrupt) and not sys.stdin.isatty():
            raise error
        if isinstance(error, KeyboardInterrupt):
            self.write("\ninterrupted\n")
        elif isinstance(error, sq.SymqueueError):
            _explain(error)
        else:
            super().showtraceback()

    def showsyntaxerror(self, *arguments: Any, **options: Any) -> None:
        self.failed = True
        super().showsyntaxerror(*arguments, **options)

    def run_piped(self) -> None:
        """No banner and no prompts. As in a script, a block may end without a blank line."""
        is_open = False
        for line in map(str.rstrip, sys.stdin):
            continues = line[:1] in " \t#" or line.startswith(("else", "elif", "except", "finally"))
            if is_open and not continues and not self.buffer[-1].startswith("@"):
                self.push("")
            # Inside a block, a blank line would end it too soon.
            is_open = self.push(line if line or not is_open else "#")
            sys.stdout.flush()
        if is_open and self.push(""):
            self.failed = True
            self.write("SyntaxError: the input ends in the middle of a statement\n")


def _run_python(names: dict[str, Any]) -> None:
    console, hook = _Console(names), sys.displayhook
    sys.displayhook = partial(display, unfold=_UNFOLD)
    try:
        if not sys.stdin.isatty():
            console.run_piped()
            raise click.exceptions.Exit(int(console.failed))
        with suppress(ImportError):  # Windows has no readline
            import readline
            import rlcompleter

            readline.set_completer(rlcompleter.Completer(names).complete)
            is_libedit = "libedit" in (readline.__doc__ or "")
            readline.parse_and_bind("bind ^I rl_complete" if is_libedit else "tab: complete")
        console.interact(BANNER, exitmsg="")
    finally:
        sys.displayhook = hook


def _run_ipython(names: dict[str, Any]) -> None:
    from IPython.terminal.ipapp import TerminalIPythonApp

    def show_error(_shell: Any, _kind: type, error: BaseException, _trace: TracebackType, **_: Any) -> None:
        _explain(error) if isinstance(error, sq.SymqueueError) else print("interrupted", file=sys.stderr)

    application = TerminalIPythonApp.instance(user_ns=names)
    application.initialize(["--no-banner", "--no-confirm-exit"])
    print_in_shell(application.shell, _UNFOLD)
    application.shell.set_custom_exc((sq.SymqueueError, KeyboardInterrupt), show_error)
    click.echo(BANNER, nl=False)
    application.start()


@click.command()
@click.option("--plain", is_flag=True, help="Use Python's own console even if IPython is installed.")
def repl(plain: bool) -> None:
    """Open a Python console with everything loaded.

    It is IPython if that is installed. Piped input is run without prompts, and the status is 1 if a
    line failed. Unlike the other commands, this one runs any Python that it is given.

    \b
    Examples:
      symqueue repl
      echo "Erlang(2, mu).lst(s)" | symqueue repl
    """
    has_ipython = not plain and sys.stdin.isatty() and find_spec("IPython") is not None
    (_run_ipython if has_ipython else _run_python)(namespace())
