"""The user's own notation: the LaTeX that stands for a symbol, a moment or a transform."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef, UndefinedFunction

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.inputs.call import Described, call_of
from symqueue.symbolic.printing.spelling import name_in_tex
from symqueue.symbolic.printing.text import TeX

_NOTATION: ContextVar[Mapping[str, TeX] | None] = ContextVar("symqueue_notation", default=None)
_OF_A_GENERAL_LAW = {"lst": "{}hat", "cdf": "{}", "mean": "{}_1"}


def _name_of(key: Any) -> str:
    """The name under which formulas hold it."""
    owner = getattr(key, "__self__", None)
    if (
        isinstance(owner, Described)
        and call_of(owner).name == "General"
        and key.__name__ in _OF_A_GENERAL_LAW
    ):
        return _OF_A_GENERAL_LAW[key.__name__].format(*call_of(owner).arguments)
    if isinstance(key, sp.Symbol | AppliedUndef | UndefinedFunction | str):
        name = str(key) if isinstance(key, str) else key.name
        return "lambda" if name == "lam" else name
    raise ParameterError(
        "a key of notation must be a symbol, or a moment, the lst or the cdf of a General law, "
        f"got {brief(key)}; name any other part with simplify(..., using=...) first"
    )


def read_notation(notation: Any) -> dict[str, TeX]:
    """By name. A value that is not marked as `TeX` is another name, and is never read as LaTeX."""
    if notation is not None and not isinstance(notation, Mapping):
        raise ParameterError(f"notation must be a dict such as {{mu: TeX(r'\\nu')}}, got {brief(notation)}")
    found = {}
    for key, value in (notation or {}).items():
        if not isinstance(value, str | sp.Symbol) or not str(value).strip():
            raise ParameterError(f"the notation for {brief(key)} must be TeX or a name, got {brief(value)}")
        tex = value.strip().strip("$") if isinstance(value, TeX) else name_in_tex(str(value))
        found[_name_of(key)] = TeX(tex)
    return found


@contextmanager
def in_notation(notation: Any) -> Iterator[None]:
    """Within it, all LaTeX is in this notation, and otherwise in that which was in force."""
    token = _NOTATION.set({**(_NOTATION.get() or {}), **read_notation(notation)})
    try:
        yield
    finally:
        _NOTATION.reset(token)


def own_notation(name: str) -> TeX | None:
    return (_NOTATION.get() or {}).get("lambda" if name == "lam" else name)


def spelt(name: str, index: str = "") -> str:
    """`name_in_tex`, unless the user has a notation for it. A derivative keeps its primes."""
    stem, mark, order = name.partition("'" if "'" in name else "^(")
    if (own := own_notation(name)) is not None:
        return f"{{{own}}}_{{{index}}}" if index else str(own)
    if mark and (own := own_notation(stem)) is not None:
        return f"{{{own}}}'{order}" if mark == "'" else f"{{{own}}}^{{({order}}}"
    return name_in_tex(name, index)
