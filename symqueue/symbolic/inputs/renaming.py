"""Renaming symbols without SymPy's automatic evaluation, which is most of the time of building a formula."""

from typing import Any

import sympy as sp

from symqueue.symbolic.algebra.polynomials import assembled

# Their form does not depend on the names of the symbols in them.
_KEPT = (
    sp.Pow,
    sp.exp,
    sp.log,
    sp.Min,
    sp.Max,
    sp.expint,
    sp.uppergamma,
    sp.lowergamma,
    sp.gamma,
    sp.floor,
    sp.Heaviside,
)


def _ignores_assumptions(expr: sp.Basic) -> bool:
    """Whether it is rational in symbols and in roots of sums, which SymPy writes alike for any symbols."""
    if expr.is_Pow:
        is_plain = expr.exp.is_Integer or (expr.exp.is_Rational and expr.base.is_Add)
        return bool(is_plain) and _ignores_assumptions(expr.base)
    if expr.is_Add or expr.is_Mul or isinstance(expr, sp.Tuple):
        return all(map(_ignores_assumptions, expr.args))
    return bool(expr.is_Symbol or expr.is_Rational)


def is_renaming(expr: sp.Basic, changes: dict) -> bool:
    """Whether distinct symbols get distinct new names, of which no more is assumed that could matter.

    Nothing then simplifies.
    """
    if not all(old.is_Symbol and new.is_Symbol for old, new in changes.items()):
        return False
    assumes_more = any(
        not new.assumptions0.items() <= old.assumptions0.items() for old, new in changes.items()
    )
    if assumes_more and not _ignores_assumptions(expr):
        return False
    fresh = set(changes.values())
    return len(fresh) == len(changes) > 0 and not expr.has(*fresh)


def renamed(expr: sp.Basic, changes: dict) -> Any:
    """A quick `expr.xreplace(changes)`, where `is_renaming` holds."""
    known = dict(changes)

    def visit(part: Any) -> Any:
        if part not in known:
            args = [visit(arg) for arg in part.args]
            known[part] = (
                part if all(a is b for a, b in zip(args, part.args, strict=True)) else _with(part, args)
            )
        return part if known[part] == part else known[part]

    return visit(expr)


def _with(part: Any, args: list) -> sp.Basic:
    if part.is_Add or part.is_Mul:
        return assembled(part.func, args)
    # The sign inside an error function is chosen by the order of the names, if there are several.
    is_kept = type(part) in _KEPT or (type(part) in (sp.erf, sp.erfc) and len(part.free_symbols) == 1)
    return part.func(*args, evaluate=False) if is_kept else part.func(*args)
