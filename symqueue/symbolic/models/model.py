"""What laws and queues share: each is the call that made it, and knows the conditions on its symbols."""

import operator
import sys
from collections.abc import Iterable, Mapping
from contextvars import ContextVar
from functools import reduce, singledispatch
from inspect import isfunction
from typing import TYPE_CHECKING, Any, Self

import sympy as sp

from symqueue.errors import ParameterError, brief
from symqueue.numerics.core.precision import capped
from symqueue.pickles import CONSTRUCTORS, load, restore_model, stored_as
from symqueue.symbolic.algebra.signs import all_of
from symqueue.symbolic.evaluation.evaluate import values_for
from symqueue.symbolic.inputs.call import OPERATORS, Call, Described, source_of
from symqueue.symbolic.inputs.parameters import limits
from symqueue.symbolic.inputs.requirements import Requirement, merged
from symqueue.symbolic.models.lacking import NoSuchMeasure, suggestion, with_checked_arguments
from symqueue.symbolic.nodes.guards import guarded
from symqueue.symbolic.printing.formulas import latex

# Whether a model is made again, as by `subs`, so that its user has had its warnings.
IS_REBUILT = ContextVar("symqueue_is_rebuilt", default=False)


class Model(Described):
    """An immutable value. Equality, `repr`, LaTeX, pickles and `subs` all follow from its `Call`.

    A subclass sets its attributes, and then calls this constructor. Its requirements are those given, and
    those of every model in the call, so none is lost in nesting.
    """

    _requirements: tuple[Requirement, ...]
    _symbols: set[sp.Symbol]

    def __init__(self, call: Call, requirements: Iterable[Requirement] = ()) -> None:
        parts = _leaves(call[:4])
        inherited = [each for part in parts if isinstance(part, Model) for each in part._requirements]
        guards = [requirement for requirement in inherited if requirement.is_guard]
        symbols = set[sp.Symbol]().union(*map(symbols_in, parts)) - set(call.variables)
        vars(self).update(
            _call=call, _symbols=symbols, _requirements=merged([*inherited, *guards, *requirements])
        )

    def __init_subclass__(cls, is_interface: bool = False) -> None:
        if not _is_ours(cls):
            return
        for name, method in list(vars(cls).items()):
            # A summary gives each of its values the whole cap.
            if isfunction(method) and (name == "__init__" or not name.startswith("_")) and name != "summary":
                setattr(cls, name, with_checked_arguments(capped(method)))
        if not is_interface:
            stored_as(cls.__name__)(cls)

    @property
    def conditions(self) -> sp.Basic:
        """The SymPy condition on the symbols under which the formulas hold, those of nested models included.

        >>> import symqueue as sq
        >>> lam, a, b = sq.symbols("lambda a b")
        >>> sq.MG1(lam, sq.Uniform(a, b)).conditions
        (a < b) & (lambda*(a/2 + b/2) < 1)
        """
        return all_of(requirement.condition for requirement in self._requirements)

    def subs(self, values: Any, value: Any = None) -> Self:
        """The same model, built anew with these values, and so checked.

        `values` maps symbols, or their names, to numbers or formulas, and a `General` law to any law.
        `subs(symbol, value)` gives one.

        >>> import symqueue as sq
        >>> lam, service = sq.symbols("lambda"), sq.General("H")
        >>> sq.MG1(lam, service).subs({lam: 0.5, service: sq.Erlang(2, 2)})
        MG1(1/2, Erlang(2, 2))
        """
        if value is not None:
            values = {values: value}
        if not isinstance(values, Mapping):
            raise ParameterError(f"values must be a dict such as {{'mu': 2}}, got {brief(values)}")
        return _substituted(self, values)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_call" in vars(self):
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one")
        super().__setattr__(name, value)

    if not TYPE_CHECKING:  # a checker would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or "_call" not in vars(self) or hasattr(type(self), name):
                return object.__getattribute__(self, name)
            return stand_in(self, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._call == other._call

    def __hash__(self) -> int:
        return hash(self._call)

    def __repr__(self) -> str:
        return source_of(self._call)

    def _latex(self, printer: Any) -> str:
        return latex(self)

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {latex(self)}$"

    def __reduce__(self) -> tuple:
        subclass = () if _is_ours(type(self)) else (type(self),)
        return load, ("model", *self._call[:4], *subclass)

    __setstate__ = restore_model


def requirements_of(model: Model) -> tuple[Requirement, ...]:
    """What must hold for this model to be built, the innermost first."""
    return model._requirements


def guarded_by(model: Model, value: sp.Expr) -> sp.Expr:
    """A formula of this model, under those of its requirements that are guards."""
    return guarded(value, [requirement for requirement in model._requirements if requirement.is_guard])


@singledispatch
def stand_in(model: Model, name: str) -> Any:
    """What stands for an attribute that the model does not have."""
    known = [other for other in dir(model) if not other.startswith("_")]
    hint = suggestion(name, known) or f"; it has {', '.join(known)}"
    raise NoSuchMeasure(f"{type(model).__name__} has no {name}{hint}")


@singledispatch
def rests_on_shape(model: Model) -> bool:
    """Whether any measure may jump where a rate or a chance becomes 0, as that of a chain may."""
    return False


def has_shape(model: Model) -> bool:
    """Whether that holds of it, or of a model inside it."""
    return rests_on_shape(model) or any(
        has_shape(part) for part in _leaves(model._call[:4]) if isinstance(part, Model)
    )


def symbols_in(part: Any) -> set[sp.Symbol]:
    if isinstance(part, Model):
        return part._symbols
    if isinstance(part, tuple):
        return set().union(*map(symbols_in, part))
    return part.free_symbols if isinstance(part, sp.Basic) and not part.is_Number else set()


def names_in(part: Any) -> set[str]:
    """The names that `subs` can give a value: those of the symbols and of the abstract laws."""
    if isinstance(part, Model):
        return {part._call.arguments[0]} if part._call.name == "General" else names_in(part._call[:4])
    if isinstance(part, tuple):
        return set().union(*map(names_in, part))
    return {symbol.name for symbol in part.free_symbols} if isinstance(part, sp.Basic) else set()


def written_as(model: Any, name: str, **options: Any) -> Any:
    """A new model that goes by the call `name(**options)`, which reads better than its own."""
    vars(model).update(_call=Call(None, name, (), tuple(options.items())))
    return model


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("symqueue.")


def _leaves(parts: tuple) -> list[Any]:
    """The models and the formulas in nested tuples."""
    found = []
    for part in parts:
        if isinstance(part, tuple):
            found += _leaves(part)
        elif isinstance(part, Model) or (isinstance(part, sp.Basic) and not part.is_Number):
            found.append(part)
    return found


def build(owner: Any, name: str, arguments: tuple, options: tuple = (), kind: Any = None) -> Any:
    """Make a call. `kind` is the class of the result, which matters only for a user's subclass."""
    if owner is not None:
        return getattr(owner, name)(*arguments, **dict(options))
    if name in OPERATORS:
        return reduce(operator.add if name == "+" else operator.mul, arguments)
    if kind is None or _is_ours(kind):
        token = IS_REBUILT.set(True)
        try:
            return CONSTRUCTORS[name](*arguments, **dict(options))
        finally:
            IS_REBUILT.reset(token)
    # The arguments are those that the subclass passed to its parent among our constructors.
    parent: Any = next((base for base in kind.__mro__ if CONSTRUCTORS.get(base.__name__) is base), kind)
    model = kind.__new__(kind)
    parent.__init__(model, *arguments, **dict(options))
    return model


@stored_as("model")
def _build_stored(*call: Any) -> Any:
    with limits(stages=sys.maxsize):  # it may have been built under a raised limit
        return build(*call)


@singledispatch
def with_replacement(old: Model, new: Model, expr: sp.Expr) -> sp.Expr:
    """A formula after `new` takes the place of `old`. Only an abstract law leaves a trace in formulas."""
    return expr


def _substituted(model: Model, values: Mapping[Any, Any]) -> Any:
    numbers = {key: value for key, value in values.items() if not isinstance(value, Model)}
    for key in numbers:
        if isinstance(key, Model):
            raise ParameterError(f"the value of {brief(key)} must be a law, got {brief(numbers[key])}")
    replacements = {
        build(None, "General", (key,)) if isinstance(key, str) else key: value
        for key, value in values.items()
        if key not in numbers
    }
    for key in replacements:
        if not isinstance(key, Model):
            raise ParameterError(
                f"the value of {brief(key)} must be a number, got {brief(replacements[key])}"
            )

    def formula(expr: Any, bound: tuple[sp.Symbol, ...]) -> sp.Basic:
        for old, new in replacements.items():
            expr = with_replacement(old, new, expr)
        changes = {x: value for x, value in values_for(expr, numbers).items() if x not in bound}
        for x in (x for x in bound if any(value.has(x) for value in changes.values())):
            raise ParameterError(f"a value holds {x}, which is the law's own variable; rename one")
        try:
            return expr.subs(changes, simultaneous=True) if changes else expr
        except (TypeError, ValueError) as error:
            raise ParameterError(f"{brief(expr)} is undefined at {brief(changes)}: {error}") from error

    def changed(part: Any, bound: tuple[sp.Symbol, ...] = ()) -> Any:
        if isinstance(part, Model):
            call = part._call
            owner, name, arguments, options = changed(call[:4], bound + call.variables)
            return replacements.get(part) or build(owner, name, arguments, options, type(part))
        if isinstance(part, tuple):
            return type(part)(changed(item, bound) for item in part)
        return formula(part, bound) if isinstance(part, sp.Basic) and not part.is_Number else part

    return changed(model)
