"""How wide a piece of our own LaTeX will be, in digits of Computer Modern (5 points each at size 10)."""

import re
from collections.abc import Iterator

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\[a-zA-Z]+|\\.|\S")
_FREE = (
    r"$ \left \right \middle \mathrm \mathcal \mathbf \mathit \operatorname \hat \bar \tilde \dot \widehat "
    r"\overline \limits \displaystyle \allowbreak \emph \substack \ensuremath \!"
)
_OPERATORS = r"\sum \prod \lim \min \max"
# Empirical: read off the font's metrics, with the space around operators and relations.
_WIDTHS = {
    **dict.fromkeys(_FREE.split(), 0.0),
    **dict.fromkeys(
        [
            r"=",
            r"<",
            r">",
            r"\le",
            r"\ge",
            r"\leq",
            r"\geq",
            r"\neq",
            r"\ne",
            r"\to",
            r"\in",
            r"\wedge",
            r"\vee",
            r"\times",
            r"\approx",
        ],
        2.7,
    ),
    **dict.fromkeys(
        [
            r"\sum",
            r"\prod",
            r"\exp",
            r"\log",
            r"\sin",
            r"\cos",
            r"\tan",
            r"\min",
            r"\max",
            r"\lim",
            r"\ldots",
        ],
        3.3,
    ),
    **dict.fromkeys([r"\int", r"\quad", r"\infty", r"\sqrt", r"&", r"M", r"W"], 2.1),
    **dict.fromkeys([r".", r"|", r"\,", r"\;", r"i", r"j", r"l", r"t"], 0.7),
    **{"+": 2.45, "-": 2.45, "m": 1.8, "w": 1.5, r"\cdot": 1.5, r"\qquad": 4.0, ",": 0.9, r"\left": 0.55},
    r"\right": 0.25,
}


def width(tex: str, inline: bool = False) -> float:
    """An estimate of the width of math-mode `tex`, good to about a tenth."""
    tex = re.sub(r"\\text\{([^{}]*)\}", lambda match: "{" + "0" * len(match[1]) + "}", tex)
    return _run(iter(_TOKEN.findall(tex)), 0.8 if inline else 1)


def _argument(tokens: Iterator[str], fractions: float) -> float:
    token = next(tokens, "")
    return _run(tokens, fractions) if token == "{" else _WIDTHS.get(token, 1.2)


def _run(tokens: Iterator[str], fractions: float) -> float:
    """Up to the end of the group or environment. Columns are as wide as their widest rows."""
    columns, column, total, under = [0.0], 0, 0.0, 0.0
    for token in tokens:
        if token == "}" or token.startswith(r"\end"):
            break
        if token in ("^", "_"):
            script = 0.75 * _argument(tokens, 0.8)
            total, under = total + max(script - under, 0), max(script, under)
            continue
        if token in ("&", r"\\"):
            columns[column] = max(columns[column], total)
            column, total = column + 1 if token == "&" else 0, 0
            columns += [0.0] * (column + 1 - len(columns))
            continue
        if token in (r"\frac", r"\dfrac", r"\binom"):
            step = fractions * max(_argument(tokens, fractions), _argument(tokens, fractions))
            step += 3 if token == r"\binom" else 0.5
        elif token == "{" or token.startswith(r"\begin"):
            step = _run(tokens, fractions) + (0 if token == "{" else 2.5)
        else:
            step = _WIDTHS.get(token, 1 if token.isdigit() else 1.55 if token.isupper() else 1.12)
        total, under = total + step, step if token in _OPERATORS.split() and fractions == 1 else 0
    columns[column] = max(columns[column], total)
    return sum(columns) + 2 * (len(columns) - 1)


def breakable(tex: str) -> str:
    """`tex` with a place to break the line after every tenth digit of a long number."""
    return re.sub(r"\d{31,}", lambda run: re.sub(r"(\d{10})(?=\d)", r"\1\\allowbreak{}", run[0]), tex)
