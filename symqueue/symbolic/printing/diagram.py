"""A transition diagram on a grid, as TikZ and as an image. Lengths are in centimetres."""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

from symqueue.errors import ParameterError
from symqueue.pickles import load, stored_as
from symqueue.symbolic.printing.drawing import matplotlib_module
from symqueue.symbolic.printing.files import writable_path, write_atomically
from symqueue.symbolic.printing.forms import Inline, indicators_for_cases
from symqueue.symbolic.printing.formulas import latex
from symqueue.symbolic.printing.widths import width

Cell = tuple[int, int]  # the column and the row
_DIGIT, _LINE, _HEIGHT = (
    0.165,
    0.34,
    0.33,
)  # the width of a digit, the height of a label, and half that of a state
_ROW, _PAGE, _INCH = 2.1, 15.5, 2.54
_DOTS = {(True,): r"\cdots", (True, False): r"\cdots", (False, True): r"\vdots", (True, True): r"\ddots"}
_IMAGES = ("png", "pdf", "svg")


class _Arrow(NamedTuple):
    """A quadratic Bezier curve, and its label with the centre of that."""

    start: complex
    control: complex
    end: complex
    label: str
    centre: complex


def _on_curve(start: complex, control: complex, end: complex, t: float, u: float | None = None) -> complex:
    """Its point at t. With u, the control point of its part from t to u."""
    u = t if u is None else u
    return (1 - t) * (1 - u) * start + (t + u - 2 * t * u) * control + t * u * end


def _pair(point: complex) -> str:
    return f"({point.real:.2f}, {point.imag + 0.0:.2f})"


@stored_as("Diagram")
@dataclass(frozen=True, repr=False)
class Diagram:
    """Its `states`, the directions of its `dots`, and the rates of its `moves`, by their cells."""

    states: dict[Cell, tuple[sp.Expr, ...]]
    dots: dict[Cell, tuple[bool, ...]]
    moves: dict[tuple[Cell, Cell], sp.Expr]
    variables: tuple[sp.Symbol, ...]

    def __reduce__(self) -> tuple:
        return load, ("Diagram", self.states, self.dots, self.moves, self.variables)

    def __repr__(self) -> str:
        names = ", ".join(x.name for x in self.variables)
        return f"<diagram of ({names}) with {len(self.states)} states; .save(path) writes an image or TikZ>"

    # The geometry, which both forms share.

    @cached_property
    def _names(self) -> dict[Cell, str]:
        return {cell: ", ".join(map(latex, state)) for cell, state in self.states.items()}

    @cached_property
    def _rates(self) -> dict[tuple[Cell, Cell], str]:
        return {ends: latex(Inline(indicators_for_cases(rate))) for ends, rate in self.moves.items()}

    @cached_property
    def _half_width(self) -> float:
        return max(_HEIGHT, max(map(width, self._names.values())) * _DIGIT / 2 + 0.16)

    @cached_property
    def _column(self) -> float:
        """Wide enough for a label along an arrow, or for those beside two arrows down and on one between."""
        widest = defaultdict[str, float](float)
        for (source, target), label in self._rates.items():
            way = "down" if source[0] == target[0] else "across" if source[1] == target[1] else "slanted"
            widest[way] = max(widest[way], _DIGIT * width(label))
        beside = widest["down"] + (
            widest["down"] + widest["slanted"] + 0.3 if widest["slanted"] else widest["down"]
        )
        return max(2 * self._half_width + 1.25, widest["across"] + 0.9, beside + 0.8)

    def _point(self, cell: Cell) -> complex:
        return complex(cell[0] * self._column, -cell[1] * _ROW)

    def _is_inside(self, point: complex, cell: Cell) -> bool:
        gap = point - self._point(cell)
        return (gap.real / (self._half_width + 0.04)) ** 2 + (gap.imag / (_HEIGHT + 0.04)) ** 2 < 1

    @cached_property
    def _arrows(self) -> list[_Arrow]:
        return list(self._curves())

    def _curves(self) -> Iterator[_Arrow]:
        """An arrow bends to its left: a little if another comes back, and more to clear some states."""
        for (source, target), label in self._rates.items():
            start, end = self._point(source), self._point(target)
            left, span = (
                1j * (end - start) / abs(end - start),
                max(abs(a - b) for a, b in zip(source, target, strict=True)),
            )
            is_straight = source[0] == target[0] or source[1] == target[1]
            bend = (
                (0.2 + 0.45 * span if is_straight else 0.15 * span)
                if span > 1
                else 0.2 * ((target, source) in self.moves)
            )
            curve = start, (start + end) / 2 + 2 * bend * left, end
            outside = [
                k / 100
                for k in range(101)
                if not any(self._is_inside(_on_curve(*curve, k / 100), c) for c in (source, target))
            ]
            first, last = outside[0], outside[-1]
            clearance = abs(left.real) * width(label) * _DIGIT / 2 + abs(left.imag) * _LINE / 2 + 0.07
            is_beside = is_straight and span == 1  # any other label interrupts its arrow
            centre = _on_curve(*curve, 0.5) + is_beside * clearance * left
            yield _Arrow(
                _on_curve(*curve, first),
                _on_curve(*curve, first, last),
                _on_curve(*curve, last),
                label,
                centre,
            )

    @cached_property
    def _corners(self) -> tuple[complex, complex]:
        margin = complex(self._half_width + 0.1, _HEIGHT + 0.1)
        boxes = [(self._point(cell), margin) for cell in (*self.states, *self.dots)]
        boxes += [
            (arrow.centre, complex(width(arrow.label) * _DIGIT / 2 + 0.1, _LINE)) for arrow in self._arrows
        ]
        points = [centre + side * size for centre, size in boxes for side in (1, -1)]
        across, up = [point.real for point in points], [point.imag for point in points]
        return complex(min(across), min(up)), complex(max(across), max(up))

    # TikZ.

    def to_latex(self) -> str:
        """A `tikzpicture`. It needs the package tikz, and none of its libraries."""
        low, high = self._corners
        scale = min(_PAGE / (high - low).real, 1)
        lines = [rf"\begin{{tikzpicture}}[>=stealth, font=\small, scale={scale:.2f}, transform shape]"]
        for cell, name in self._names.items():
            size = f"({self._half_width:.2f} and {_HEIGHT})"
            lines.append(rf"\draw {_pair(self._point(cell))} ellipse {size} node {{${name}$}};")
        lines += [
            rf"\node at {_pair(self._point(cell))} {{${_DOTS[way]}$}};" for cell, way in self.dots.items()
        ]
        for start, control, end, _, _ in self._arrows:
            controls = " and ".join(_pair((point + 2 * control) / 3) for point in (start, end))
            lines.append(rf"\draw[->] {_pair(start)} .. controls {controls} .. {_pair(end)};")
        for *_, label, centre in self._arrows:
            lines.append(rf"\node[fill=white, inner sep=1pt] at {_pair(centre)} {{${label}$}};")
        return "\n  ".join(lines) + "\n\\end{tikzpicture}"

    def to_document(self) -> str:
        return f"{{\\centering\n{self.to_latex()}\\par}}"

    # Images.

    def _image(self, kind: str) -> bytes:
        patches, path = matplotlib_module("patches"), matplotlib_module("path").Path
        low, high = self._corners
        figure = matplotlib_module("figure").Figure(((high - low).real / _INCH, (high - low).imag / _INCH))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(low.real, high.real), ylim=(low.imag, high.imag))
        axes.set_axis_off()

        def write(point: complex, tex: str, box: dict | None = None) -> None:
            axes.text(
                point.real,
                point.imag,
                f"${tex}$",
                ha="center",
                va="center",
                size=9.5,
                math_fontfamily="cm",
                bbox=box,
            )

        for cell, name in self._names.items():
            point = self._point(cell)
            axes.add_patch(
                patches.Ellipse(
                    (point.real, point.imag), 2 * self._half_width, 2 * _HEIGHT, fill=False, lw=0.7
                )
            )
            write(point, name)
        for cell, way in self.dots.items():
            write(self._point(cell), _DOTS[way])
        for *curve, label, centre in self._arrows:
            line = path(
                [(point.real, point.imag) for point in curve], [path.MOVETO, path.CURVE3, path.CURVE3]
            )
            axes.add_patch(
                patches.FancyArrowPatch(path=line, arrowstyle="-|>", mutation_scale=7, lw=0.6, color="black")
            )
            write(centre, label, {"color": "white", "pad": 0.5})
        stream = io.BytesIO()
        try:
            figure.savefig(stream, format=kind, dpi=150, facecolor="white")
        except ValueError:
            raise ParameterError(
                "matplotlib cannot typeset a rate of this diagram; save it as .tex"
            ) from None
        return stream.getvalue()

    def _repr_png_(self) -> bytes:
        return self._image("png")

    def save(self, path: Any) -> Path:
        """Write an image (.png, .pdf or .svg), which needs matplotlib, or the TikZ picture (.tex)."""
        kind = writable_path(path).suffix.lower().removeprefix(".")
        if kind not in (*_IMAGES, "tex"):
            raise ParameterError(f"path must end in .png, .pdf, .svg or .tex, got {str(path)!r}")
        return write_atomically(path, self.to_latex() + "\n" if kind == "tex" else self._image(kind))
