"""LaTeX documents, and fragments of them."""

import io
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.models.named import result_in_names
from symqueue.symbolic.printing.files import writable_path, write_atomically
from symqueue.symbolic.printing.forms import Inline
from symqueue.symbolic.printing.formulas import ARTICLE_WIDTH, display_math, latex, numbered, section
from symqueue.symbolic.printing.notation import in_notation
from symqueue.symbolic.printing.text import TeX, escape
from symqueue.symbolic.printing.widths import breakable
from symqueue.symbolic.questions.verify import Verdict

_SECTIONS = ("section", "subsection", "subsubsection")
_LONGEST_INLINE = 9  # of a definition, in the units of `length`
_TEXT_WIDTH = 84  # in digits, with these margins
_PACKAGES = "amsmath,amssymb,array,booktabs,longtable,graphicx"
PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\usepackage[margin=25mm]{geometry}
\usepackage{amsmath,amssymb,array,booktabs,longtable,graphicx}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6ex plus 0.3ex}
\setlength{\emergencystretch}{4em}
\raggedbottom
"""


@dataclass(frozen=True)
class Heading:
    r"""A heading in a report. `level` is 1, 2 or 3.

    >>> from symqueue.output import Heading
    >>> print(Heading("Costs & waits", 2).to_document())
    \subsection*{Costs \& waits}
    """

    text: str
    level: int = 1

    def __post_init__(self) -> None:
        if type(self.level) is not int or not 1 <= self.level <= len(_SECTIONS):
            raise ParameterError(f"level must be 1, 2 or 3, got {brief(self.level)}")

    def to_document(self) -> str:
        return rf"\{_SECTIONS[self.level - 1]}*{{{escape(self.text)}}}"


def _pairs(items: Any) -> list[tuple[Any, Any]]:
    if isinstance(items, Mapping):
        return list(items.items())
    if not isinstance(items, list | tuple):
        raise ParameterError(
            f"items must be a dict of labels and items, or a list, got {brief(items)}; put one item in a list"
        )
    return [item if _is_pair(item) else (None, item) for item in items]


def _is_pair(item: Any) -> bool:
    return isinstance(item, tuple) and len(item) == 2 and (item[0] is None or isinstance(item[0], str))


def _paragraphs(text: str) -> str:
    return "\n\n".join(breakable(escape(part)) for part in re.split(r"\n\s*\n", text.strip()))


def _figure_of(item: Any) -> Any:
    figure = getattr(item, "figure", item)
    return figure if hasattr(figure, "savefig") else None


def _in_names(result: sp.Expr) -> str:
    (formula,), definitions = result_in_names(result)
    parts = [display_math(formula)]
    for k, (gloss, equation) in enumerate(reversed(definitions)):
        lead, (name, value) = "and" if k else "where", equation.args
        if length(value) <= _LONGEST_INLINE and not value.has(name):
            parts.append(f"{lead} ${latex(name)} = {latex(Inline(value))}$ is {escape(gloss)}")
        else:
            parts += [f"{lead} ${latex(name)}$ is {escape(gloss)},", display_math(equation)]
    return "\n".join(parts) + "." * parts[-1][-1].isalnum()


def _body(item: Any, target: Path, pictures: dict[str, bytes]) -> str:
    if isinstance(item, TeX):
        return str(item)
    if isinstance(item, str) or (isinstance(item, Verdict) and item):
        return _paragraphs(str(item))
    if hasattr(item, "to_document"):
        return item.to_document()
    figure = _figure_of(item)
    if figure is None:
        return _in_names(item) if isinstance(item, sp.Expr) else display_math(item)
    # TeX reads this name, so it keeps only the characters that mean nothing to TeX.
    stem = re.sub(r"[^A-Za-z0-9_-]", lambda match: f"-{ord(match[0]):x}", target.stem)
    name = f"{stem}-figure-{len(pictures) + 1}.pdf"
    stream = io.BytesIO()
    figure.savefig(stream, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    pictures[name] = stream.getvalue()
    size = r"width=0.8\linewidth,height=0.4\textheight,keepaspectratio"
    return rf"\par\nopagebreak{{\centering\includegraphics[{size}]{{{name}}}\par}}"


def _labels(title: Any, stem: str, used: set[str]) -> Iterator[str]:
    """eq:mean-wait, eq:mean-wait-2 and so on, for the equations of the item "Mean wait"."""
    letters = unicodedata.normalize("NFKD", "" if title is None else str(title)).encode("ascii", "ignore")
    name = "-".join(re.findall("[a-z0-9]+", letters.decode().lower())) or stem
    for label in (f"eq:{name}" + f"-{k}" * (k > 1) for k in count(1)):
        if label not in used:
            used.add(label)
            yield label


def _whole(text: str, title: Any, is_fragment: bool) -> str:
    packages = ["tikz"] * (r"\begin{tikzpicture}" in text)
    if is_fragment:
        return f"% It needs \\usepackage{{{','.join([_PACKAGES, *packages])}}}\n\n{text}\n"
    heading = f"\\begin{{center}}\\LARGE {escape(title)}\\end{{center}}\n\n" if title else ""
    preamble = PREAMBLE + "".join(f"\\usepackage{{{name}}}\n" for name in packages)
    body = (heading + text).rstrip() or r"\mbox{}"
    return f"{preamble}\\begin{{document}}\n\n{body}\n\n\\end{{document}}\n"


def report(
    items: Any,
    path: Any,
    title: str | None = "Queueing results",
    notation: Any = None,
    fragment: bool = False,
    numbers: bool = True,
) -> Path:
    r"""Write a LaTeX document that pdflatex compiles, and return its path.

    `items` is a dict from labels to items, or a list of items and `(label, item)` pairs. An item is an
    expression, an equation, a law, a queue, a table, a summary, a derivation, a diagram, text, a
    `symqueue.output.Heading`, or matplotlib axes or a figure, which is saved as a PDF beside the file.
    A formula that is just as a queue returned it is written in named quantities, such as rho. An implicit
    root is defined where it first appears under each heading. Labels and text are never read as LaTeX,
    unless they are `TeX`. If an item is refused, no file is touched.

    Equations have `numbers`, and labels made of their item's: that of "Mean wait" is `eq:mean-wait`.
    `notation` is as for `latex`. A `fragment` has no preamble and no title, and is meant for `\input`.

    >>> import pathlib, tempfile, symqueue as sq
    >>> queue = sq.MG1(1, sq.Erlang(2, 4))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     items = {"The model": queue, "Mean wait": queue.waiting_time().mean()}
    ...     "Mean wait" in sq.report(items, pathlib.Path(folder, "wait.tex")).read_text()
    True
    """
    for name, value in (("fragment", fragment), ("numbers", numbers)):
        if not isinstance(value, bool):
            raise ParameterError(f"{name} must be True or False, got {brief(value)}")
    target = writable_path(path)
    if target.suffix.lower() == ".pdf":
        raise ParameterError(
            f"path {str(target)!r} would hold LaTeX source; name it .tex and run pdflatex on it"
        )
    pictures: dict[str, bytes] = {}
    parts, used = [], set[str]()
    stem = "-".join(re.findall("[A-Za-z0-9]+", target.stem)) or "result"
    with section(ARTICLE_WIDTH if fragment else _TEXT_WIDTH) as defined, in_notation(notation):
        for position, (label, item) in enumerate(_pairs(items)):
            if isinstance(item, Heading):
                defined.clear()
            try:
                with numbered(_labels(label, stem, used) if numbers else None):
                    body = _body(item, target, pictures)
            except ParameterError as error:
                raise ParameterError(
                    f"items[{position if label is None else brief(label)}]: {error}"
                ) from None
            heading = "" if label is None else f"\\par\\medskip\\textbf{{{escape(label)}}}\\nopagebreak\n"
            parts.append(
                heading
                + ("\\par\\nopagebreak\n" if heading and not body.startswith(r"\begin") else "")
                + body
            )
    for name, picture in pictures.items():
        write_atomically(target.with_name(name), picture)
    return write_atomically(target, _whole("\n\n".join(parts), title, fragment))
