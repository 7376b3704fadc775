"""The whitelist: every name and attribute that an expression can reach."""

import inspect
import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import sympy as sp

import symqueue as sq
from symqueue.cli.language import decisions, sizes
from symqueue.cli.language.syntax import ExpressionError, canonical
from symqueue.errors import brief
from symqueue.queues.parts import Part
from symqueue.symbolic.evaluation.evaluate import check_assumptions
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.models.lacking import suggestion
from symqueue.symbolic.models.model import Model

CONSTANTS = {"pi": sp.pi, "E": sp.E, "I": sp.I, "oo": sp.oo, "inf": sp.oo, "EulerGamma": sp.EulerGamma}
MODULES = ("sq", "symqueue", "sp", "sympy")  # prefixes that pasted Python may carry
ALSO_SYMBOLS = ("beta", "gamma", "zeta")

SYMPY_FUNCTIONS = {
    function.__name__: function
    for function in (
        *(sp.exp, sp.log, sp.sqrt, sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Min, sp.Max, sp.re, sp.im),
        *(sp.sin, sp.cos, sp.tan, sp.asin, sp.acos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.Mod),
        *(sp.factorial, sp.binomial, sp.gamma, sp.loggamma, sp.lowergamma, sp.uppergamma, sp.digamma),
        *(sp.beta, sp.zeta, sp.erf, sp.erfc, sp.erfinv, sp.Ei, sp.expint, sp.LambertW),
        *(sp.besseli, sp.besselj, sp.besselk, sp.Heaviside, sp.DiracDelta, sp.KroneckerDelta),
    )
}
_SPELLINGS = {"abs": sp.Abs, "min": sp.Min, "max": sp.Max, "ln": sp.log, "ceil": sp.ceiling}
_RELATIONS = {"Eq": sp.Eq, "Ne": sp.Ne, "Lt": sp.Lt, "Le": sp.Le, "Gt": sp.Gt, "Ge": sp.Ge}
_ELSEWHERE = {
    "latex": "use `symqueue show EXPR --latex`",
    "table": "use `symqueue table`",
    "plot": "use `symqueue plot`",
    "N": "use `symqueue eval EXPR --digits 50`",
    "evalf": "use `symqueue eval EXPR --digits 50`",
    "integrate": "write Integral(f, (x, low, high))",
}


def formula(value: Any, role: str) -> sp.Expr:
    """`value`, if SymPy may have it. Text never passes, because SymPy would run it."""
    if isinstance(value, Model):
        raise ExpressionError(f"{role} must be a number or a formula; {needs_measure(value)}")
    if not isinstance(value, sp.Expr) or isinstance(value, sp.Lambda):
        raise ExpressionError(f"{role} must be a number or a formula, got {described(value)}")
    return unrounded(value)


def unrounded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        for item in value:
            unrounded(item)
    elif isinstance(value, sp.Basic) and value.has(sp.Float):
        raise ExpressionError(
            f"{brief(value)} is rounded, so digits computed from it could be wrong; "
            "find it first, then type it in"
        )
    return value


def condition(value: Any) -> sp.Basic:
    if isinstance(value, sp.Symbol) or not isinstance(value, bool | sp.logic.boolalg.Boolean):
        raise ExpressionError(f"a condition such as t < 2 is needed, got {described(value)}")
    return sp.S.true if value is True else sp.S.false if value is False else value


def compared(relation: Any, left: Any, right: Any) -> sp.Basic:
    return decisions.related(relation, *(formula(x, "each side of a comparison") for x in (left, right)))


def described(value: Any) -> str:
    return "a function" if callable(value) and not isinstance(value, sp.Symbol) else brief(value)


def needs_measure(value: Model) -> str:
    examples: tuple[str, ...] = (
        ".mean()",
        ".busy_period().mean()",
        ".number_in_system(1).mean()",
        ".cov()",
        ".mean_response_time()",
        ".state().pmf(0)",
        ".pmf(0)",
    )
    if isinstance(value, sq.EventChain):
        examples = (".mean(n)",)
    if isinstance(value, Part):
        examples = (".sojourn_time().mean()", *examples)
    example = next((text for text in examples if hasattr(value, text[1 : text.index("(")])), None)
    if example is None:
        return f"{brief(value)} has no measures of its own"
    return f"ask {brief(value)} for a measure, such as {example}"


def _mathematical(function: Any) -> Callable[..., sp.Expr]:
    def call(*arguments: Any) -> sp.Expr:
        name, counts = function.__name__, {1} if function is sp.sqrt else function.nargs
        if not arguments or len(arguments) not in counts:
            raise ExpressionError(f"{name} cannot take {len(arguments)} arguments")
        sizes.check_call(function, [formula(argument, f"the argument of {name}") for argument in arguments])
        return decisions.applied(function, arguments)

    return call


def _rational(numerator: Any, denominator: Any = sp.S.One) -> sp.Expr:
    return exact(numerator, "numerator") / formula(denominator, "denominator")


def _piecewise(*pieces: Any) -> sp.Expr:
    if not pieces or not all(isinstance(piece, tuple | list) and len(piece) == 2 for piece in pieces):
        raise ExpressionError(
            "Piecewise takes (value, condition) pairs, as in Piecewise((5, t < 2), (1, True))"
        )
    return sp.Piecewise(*((formula(value, "a piece"), condition(test)) for value, test in pieces))


def _range(start: Any, stop: Any = None, step: Any = sp.S.One) -> list[sp.Expr]:
    ends = (sp.S.Zero, start, step) if stop is None else (start, stop, step)
    if not all(isinstance(end, sp.Integer) for end in ends) or step == 0:
        raise ExpressionError("range takes whole numbers, as in range(1, 5)")
    sizes.check_items((ends[1] - ends[0]) / step)
    return list(map(sp.Integer, range(*ends)))


def _symbol(name: Any, integer: Any = False) -> sp.Symbol:
    if not isinstance(name, str) or not re.fullmatch(r"\w+", name):
        raise ExpressionError(f"symbols takes one name, as in symbols('c', integer=True), got {brief(name)}")
    return sq.symbols(canonical(name), **({"integer": True} if integer is True else {}))


def _variable(value: Any, function: str) -> sp.Symbol:
    if not isinstance(value, sp.Symbol):
        raise ExpressionError(f"the variable of {function} must be a symbol, got {described(value)}")
    return value


def _diff(expr: Any, variable: Any, order: Any = 1) -> sp.Expr:
    variable = _variable(variable, "diff")
    return formula(expr, "expr").diff(variable, parameters.moment_order(order, "of diff"))


def _substitute(expr: Any, variable: Any, value: Any) -> sp.Expr:
    variable, value = _variable(variable, "subs"), formula(value, "value")
    check_assumptions(variable, value)
    sizes.check_substitution(formula(expr, "expr"), {variable: value})
    return expr.subs(variable, value)


def _rewriting(function: Callable[[sp.Expr], sp.Expr]) -> Callable[[Any], sp.Expr]:
    return lambda expr: function(formula(expr, "expr"))


_FORMULA_METHODS: dict[str, Callable[..., Any]] = {
    "diff": _diff,
    "subs": _substitute,
    **{
        function.__name__: _rewriting(function) for function in (sp.simplify, sp.expand, sp.factor, sp.cancel)
    },
}
# Not getattr, which would import the papers.
_MODELS = {
    name: model
    for name in sq.__all__
    if isinstance(model := vars(sq).get(name), type) and issubclass(model, Model)
}
_TOOLS = (
    sq.approximate_wait,
    sq.evaluate,
    sq.enclose,
    sq.explain,
    sq.verify,
    sq.solve_for,
    sq.fixed_point,
    sq.inverse_laplace,
    sq.laplace,
    sq.hosono,
    sq.platzman,
)
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **_MODELS,
    **{function.__name__: function for function in _TOOLS},
    **{name: _mathematical(function) for name, function in {**SYMPY_FUNCTIONS, **_SPELLINGS}.items()},
    **{name: partial(compared, relation) for name, relation in _RELATIONS.items()},
    **_FORMULA_METHODS,
    "And": lambda *conditions: sp.And(*map(condition, conditions)),
    "Or": lambda *conditions: sp.Or(*map(condition, conditions)),
    "Not": lambda test: sp.Not(condition(test)),
    "Piecewise": _piecewise,
    "Rational": _rational,
    "range": _range,
    "symbols": _symbol,
}
RANGED = {"Integral": sp.Integral, "Sum": sp.Sum, "Product": sp.Product}


def function_named(name: str) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        hint = f"; {_ELSEWHERE[name]}" if name in _ELSEWHERE else suggestion(name, [*FUNCTIONS, *RANGED])
        raise ExpressionError(f"unknown function {name}{hint}")
    return FUNCTIONS[name]


def _public(names: Iterable[str]) -> list[str]:
    return [name for name in names if not name.startswith("_")]


def attribute(owner: Any, name: str) -> Any:
    """A public attribute of a law or a queue, a constructor such as Coxian.fit, or a method of a formula."""
    if isinstance(owner, sp.Expr):
        if name in _FORMULA_METHODS:
            return partial(_FORMULA_METHODS[name], owner)
        title, known = "a formula", list(_FORMULA_METHODS)
    elif isinstance(owner, type):
        title = owner.__name__
        known = [
            other
            for other in _public(dir(owner))
            if isinstance(inspect.getattr_static(owner, other), staticmethod | classmethod)
        ]
        if name not in known and name in _public(dir(owner)):
            raise ExpressionError(f"{title} needs its arguments first, as in {title}(...).{name}")
    elif isinstance(owner, Model):
        title, known = brief(owner), _public(dir(owner))
    elif callable(owner):
        raise ExpressionError(f"what comes before .{name} is a function; call it first, with ()")
    else:
        title, known = brief(owner), _public(getattr(owner, "_fields", ()))
    if name in known:
        return getattr(owner, name)
    hint = f"; {_ELSEWHERE[name]}" if name in _ELSEWHERE else suggestion(name, known)
    if not hint and isinstance(owner, Model) and not isinstance(owner, sq.Law) and hasattr(sq.Law, name):
        hint = f"; take it of a law, as in .number_in_system().{name}(...)"
    raise ExpressionError(f"{title} has no {name}{hint or (known and '; it has ' + ', '.join(known)) or ''}")
