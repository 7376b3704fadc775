"""From text to a syntax tree of bounded size."""

import ast
import re
import unicodedata
import warnings
from collections.abc import Container

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.inputs.exact import exact

LONGEST = 20_000
DEEPEST = 50
# Quoted text comes first so that it is left alone. `lambda` opens a function only before `name:`.
_REWRITTEN = re.compile(r"""'[^']*'|"[^"]*"|\^|\blambda\b(?!\s+\w+(?:\s*,\s*\w+)*\s*:)""")
_PYTHON_FOR = {"^": "**", "lambda": "λ"}
_TYPOGRAPHY = str.maketrans({"−": "-", "×": "*", "·": "*", "∞": "oo", "≤": "<=", "≥": ">="})
_SUPERSCRIPTS = re.compile("[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_GREEK = re.compile(r"GREEK SMALL LETTER (\w+)")
_TIME = r"(?:M|D|GI?|E_?\d+|H_?2)"
_KENDALL = re.compile(rf"\s*({_TIME}/{_TIME}(?:/(?:\d+|inf|oo|∞|[A-Za-z])){{1,3}}(?:\+M)?)(?=\s*$|\.[a-z])")
_LIKE_KENDALL = re.compile(
    r"\s*((M|D|GI?|[EH]\w{1,3}|PH|MAP)/(M|D|GI?|[EH]\w{1,3}|PH)(?:/\w+){1,3})(?=\s*$|\.)", re.I
)
# A remainder has its divisor after the sign, as in 7 % 3 and 7%-3.
_PERCENT = re.compile(
    r"""'[^']*'|"[^"]*"|(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)"""
    r"(?:%(?!-\d+(?![\d.%]))| %(?! ?[-+]))(?! ?(?!(?:if|else|and|or)\b)[\w(.])"
)
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)(?![\d.])")
_CRAMPED_COMMA = re.compile(r"(?<![\w.,])(\d+,\d+), |, (\d+,\d+)(?![\d.,])")
_MOST_COMMAS_TRIED = 4
_JUXTAPOSED = re.compile(r"(?<![\w.])[\d.]+ ?(?![eE][+-]?\d)[^\W\d]|\) ?\w")


class ExpressionError(ParameterError):
    """The text is not an expression that the command line accepts."""


def canonical(name: str) -> str:
    """One spelling for each symbol: λ and lam are lambda, and μ is mu."""
    name = unicodedata.normalize("NFKC", name)
    greek = _GREEK.fullmatch(unicodedata.name(name, "")) if len(name) == 1 else None
    name = greek[1].lower() if greek else name
    return "lambda" if name in ("lam", "lamda") else name


def _kendall(text: str, given: Container[str]) -> re.Match | None:
    """D/G/2 is a quotient if D and G have values."""
    found = _KENDALL.match(text)
    return None if found and any(code in given for code in found[1].split("/")[:2]) else found


def is_kendall(text: str, given: Container[str]) -> bool:
    found = _kendall(text, given)
    return bool(found and not text[found.end() :].strip())


def with_queue_called(text: str, given: Container[str]) -> str:
    """Kendall's notation at the start stands for the queue that it names."""
    found = _kendall(text, given)
    return f"Queue('{found[1]}'){text[found.end() :]}" if found else text


def with_decimal_points(text: str) -> list[tuple[str, str]]:
    """Other readings of the text, if its commas are decimal ones; each with the first number that changes."""
    commas = list(_DECIMAL_COMMA.finditer(text))[:_MOST_COMMAS_TRIED]
    singly = [(f"{text[: c.start()]}{c[1]}.{c[2]}{text[c.end() :]}", c[0]) for c in commas]
    return [(_DECIMAL_COMMA.sub(r"\1.\2", text), commas[0][0]), *singly] if commas[1:] else singly


def decimal_comma(number: str) -> str:
    thousands = f" or {number.replace(',', '')}" if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number) else ""
    return f"a comma separates values, so write {number} as {number.replace(',', '.')}{thousands}"


def like_kendall(text: str, given: Container[str]) -> str | None:
    """A warning for a quotient such as m/m/1."""
    found = _LIKE_KENDALL.match(text)
    if not found or _KENDALL.match(text) or found[2] in given or found[3] in given:
        return None
    return f"{found[1]} is read as a quotient; Kendall's notation has M, D, G, E2, E3, ... or H2, in capitals"


def like_decimal_comma(text: str) -> str | None:
    """A warning for the one comma of a list that has no space after it, as in Queue(1,5, 2)."""
    found = _CRAMPED_COMMA.search(text)
    return found and f"{decimal_comma(found[1] or found[2])} if it is one number"


def tree_of(text: str) -> ast.expr:
    """The syntax of `text`, with canonical names and with exact SymPy numbers for its literals."""
    if len(text) > LONGEST:
        raise ExpressionError(f"the expression is too long: {len(text)} characters, of {LONGEST} allowed")
    if not text.strip():
        raise ExpressionError("the expression is empty; try 'Exponential(2).mean()'")
    source = _as_python(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep() from None
    except (SyntaxError, ValueError) as error:
        raise _unreadable(text, getattr(error, "msg", str(error))) from None
    _check_depth(tree)
    encoded = source.encode()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = canonical(node.id)
        elif isinstance(node, ast.Constant) and type(node.value) in (int, float, complex):
            node.value = _number(node.value, encoded[node.col_offset : node.end_col_offset].decode())
    return tree


def _as_python(text: str) -> str:
    line = " ".join(text.translate(_TYPOGRAPHY).split())
    # Python would read x² as the name x2.
    line = _SUPERSCRIPTS.sub(lambda found: "**" + unicodedata.normalize("NFKC", found[0]), line)
    line = _PERCENT.sub(lambda found: f"({found[1]}/100)" if found[1] else found[0], line)
    return _REWRITTEN.sub(lambda found: _PYTHON_FOR.get(found[0], found[0]), line)


def _number(value: object, literal: str) -> sp.Expr:
    if isinstance(value, int):
        return sp.Integer(value)
    number = exact(literal.replace("_", "").rstrip("jJ"), "a number")
    return number * sp.I if isinstance(value, complex) else number


def _too_deep() -> ExpressionError:
    return ExpressionError(f"the expression is nested too deeply; {DEEPEST} levels are allowed")


def _unreadable(text: str, reason: str) -> ExpressionError:
    if "too many nested" in reason:
        return _too_deep()
    if "Exceeds the limit" in reason:
        return ExpressionError("a number has too many digits; write it with a power")
    if ";" in text:
        comma = _DECIMAL_COMMA.search(text)
        reason = "separate values with commas, not with ;" + (", and use decimal points" if comma else "")
    elif "leading zeros" in reason and (comma := _DECIMAL_COMMA.search(text)):
        reason = decimal_comma(comma[0])
    elif reason.startswith("invalid") and "%" in _as_python(text):
        reason = "% follows a number, as in 50%, or stands between two, for a remainder"
    elif reason.startswith("invalid") and _JUXTAPOSED.search(text):
        reason = "a product needs its *, as in 2*mu"
    return ExpressionError(f"cannot read {brief(text.strip())}: {reason}")


def _check_depth(tree: ast.AST) -> None:
    pending = [(tree, 1)]
    while pending:
        node, depth = pending.pop()
        if depth > DEEPEST:
            raise _too_deep()
        # a + b + c + ... is long, not deep: it is read in a loop.
        chained = node.left if isinstance(node, ast.BinOp) and isinstance(node.left, ast.BinOp) else None
        pending.extend((child, depth + (child is not chained)) for child in ast.iter_child_nodes(node))
