"""The names of symbols and functions. A name is never read as TeX."""

import re

from symqueue.symbolic.printing.text import GREEK, MATH, text_in_math

_ALIASES = {"lam": "lambda", "lamda": "lambda", "Lamda": "Lambda"}
_COMMANDS = {tex[1:]: tex for tex in MATH.values() if tex[1:].startswith("var") or tex == r"\ell"} | {
    "varphi": r"\varphi",
    "varepsilon": r"\varepsilon",
    "inf": r"\infty",
    "oo": r"\infty",
}
_ACCENTS = ("hat", "bar", "tilde", "dot")
_LETTERS = {name: character for character, name in GREEK.items()}
_PART = r"(?:[^\W_]+|\*|\(\d+\))"
_NAME = re.compile(rf"([^\W\d_]+)(\d*)('*)((?:(?:_|__|\^){_PART})*)('*)")


def stem_of(name: str) -> str:
    """The letter that a name shows, so that gamma, γ and gamma_1 all count as one letter in use."""
    match = _NAME.fullmatch(name)
    stem = _ALIASES.get(match[1], match[1]) if match else name
    return GREEK.get(stem, stem) + (match[3] + match[5] if match else "")


def _letter(part: str) -> str | None:
    part = _ALIASES.get(part, part)
    part = _LETTERS.get(part, part)
    if part.isascii() and (len(part) == 1 or part.strip("()").isdigit()):
        return part
    return MATH.get(part) or _COMMANDS.get(part)


def _word(part: str) -> str:
    if letter := _letter(part):
        return letter
    for accent in _ACCENTS:
        # Only a letter takes an accent, so "Bhat" has one and "crowbar" has none.
        if part.endswith(accent) and (letter := _letter(part.removesuffix(accent) or "??")):
            return rf"\{accent}{{{letter}}}"
    return rf"\mathrm{{{part}}}" if part.isascii() else text_in_math(part)


def name_in_tex(name: str, index: str = "") -> str:
    """`name` in math mode: Greek by name or in Unicode, with its subscripts, accents and primes."""
    match = _NAME.fullmatch(name)
    if match is None:
        return (text_in_math(name) or "{}") + (f"_{{{index}}}" if index else "")
    stem, digits, primes, scripts, more_primes = match.groups()
    found = re.findall(rf"(__|_|\^)({_PART})", scripts)
    below = [digits, *(_word(part) for mark, part in found if mark == "_"), index]
    above = [_word(part) for mark, part in found if mark != "_"]
    tex = _word(stem) + primes + more_primes
    if above:
        tex += f"^{{{','.join(above)}}}"
    return tex + (f"_{{{','.join(filter(None, below))}}}" if any(below) else "")


def is_greek(name: str) -> bool:
    return stem_of(name).rstrip("'") in _LETTERS
