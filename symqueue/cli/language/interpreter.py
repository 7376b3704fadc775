"""The meaning of a syntax tree. A kind of node with no rule here is refused."""

import ast
import functools
import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce, wraps
from itertools import pairwise
from typing import Any

import sympy as sp

from symqueue.cli.language import operators, sizes, vocabulary
from symqueue.cli.language.syntax import ExpressionError, canonical
from symqueue.cli.language.vocabulary import condition, described, formula, unrounded
from symqueue.errors import ParameterError, brief
from symqueue.laws.law import Law
from symqueue.queues.kendall import arguments_of
from symqueue.queues.parts import Whole
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.evaluation.evaluate import values_for
from symqueue.symbolic.inputs.call import Call
from symqueue.symbolic.inputs.exact import symbols
from symqueue.symbolic.inputs.origins import note_call
from symqueue.symbolic.models.lacking import suggestion
from symqueue.symbolic.models.model import Model, names_in, requirements_of
from symqueue.symbolic.nodes.alternatives import checked
from symqueue.symbolic.nodes.guards import guarded

# Too plain to do harm even if a library were to run it: no brackets, quotes or attributes.
# It is a word, a number, or Kendall's notation.
_PLAIN_TEXT = re.compile(r"[^\W_][-\w ]{0,39}|[-+\d./eE ]{1,200}|[A-Z]\w{0,7}(/\w{1,18}){2,4}(\+M)?")
# The arguments for which a formula in this variable stands for a function of it.
_FUNCTION_ARGUMENTS = {
    "MtGInf": {"arrival_rate": "t"},
    "Queue": {"arrival": "t"},
    "Riccati": {"beta": "t"},
    "characteristic_functional": {"test_function": "t"},
    "BirthDeath": {"birth": "n", "death": "n"},
}
# The arguments of chains, and of their measures, that may be a dict.
_DICT_ARGUMENTS = (
    "ranges",
    "events",
    "initial",
    "change",
    "when",
    "condition",
    "start",
    "generator",
    "matrix",
)
# For each function that binds a variable: the argument that names it, and the one in which it is bound.
_BINDERS = {
    "inverse_laplace": ("s", "F"),
    "hosono": ("s", "F"),
    "platzman": ("s", "lst"),
    "laplace": ("t", "f"),
    "from_cdf": ("t", "expr"),
    "from_lst": ("s", "expr"),
    "solve_for": ("parameter", "goal"),
}


class Undefined(ExpressionError):
    """A part of the expression is 0/0 or the like."""


def symbol_from(name: str, least: sp.Expr, **assumptions: bool) -> sp.Symbol:
    """A symbol for values from `least` up. A positive one would let SymPy drop what happens at or below 0."""
    side = sign_of(least) if least.is_finite and least.is_real else 1 if least == sp.oo else None
    if side is None and least.is_extended_real is False:
        return sp.Symbol(name)
    kind = "positive" if side == 1 else "nonnegative" if side == 0 or least.is_nonnegative else "real"
    return sp.Symbol(name, **{kind: True}, **assumptions)


def _name_of(callee: ast.expr) -> str:
    return callee.id if isinstance(callee, ast.Name) else getattr(callee, "attr", "the function")


def _is_module(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and node.id in vocabulary.MODULES


def _is_plain_name(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) or (isinstance(node, ast.Attribute) and _is_module(node.value))


@dataclass(frozen=True)
class Interpreter:
    """`names` maps a name to its value or its syntax. `digits` is the default wherever digits are taken.

    The symbols named in `late` get their values afterwards. A model cannot check those, so each formula that
    is taken from it is guarded by its conditions on them, even if it is a law's or says `stable=True`.
    """

    names: Mapping[str, Any]
    digits: int | None = None
    late: frozenset[str] = frozenset()
    implied: set[str] = field(default_factory=set)  # the names that Kendall's notation has used
    calls: dict[ast.AST, functools.partial[Any]] = field(default_factory=dict)  # each call as it was made

    def value(self, node: ast.expr) -> Any:
        rule = _RULES.get(type(node))
        if rule is None:
            raise ExpressionError(
                f"{_FORBIDDEN.get(type(node), 'that syntax')} is not allowed in an expression"
            )
        return _defined(rule(self, node))

    def _with(self, name: str, value: Any) -> "Interpreter":
        return replace(self, names={**self.names, name: value})

    def _constant(self, node: ast.Constant) -> Any:
        if isinstance(node.value, str) and not _PLAIN_TEXT.fullmatch(node.value):
            raise ExpressionError(f"text must be a plain word such as 'busy', got {brief(node.value)}")
        if not isinstance(node.value, sp.Expr | str | bool | None):
            raise ExpressionError(f"{brief(node.value)} is not allowed in an expression")
        return node.value

    def _name(self, node: ast.Name) -> Any:
        name = node.id
        if name.startswith("_"):
            raise ExpressionError(f"{name} is not allowed: names that start with _ are private")
        if isinstance(self.names.get(name), ast.expr):
            # A definition is read where it is used. It cannot see itself, so it cannot loop.
            others = {other: value for other, value in self.names.items() if other != name}
            return replace(self, names=others).value(self.names[name])
        if name in self.names:
            return self.names[name]
        if name in vocabulary.CONSTANTS:
            return vocabulary.CONSTANTS[name]
        if name in ("true", "false"):
            return name == "true"
        if name.lower() == "nan":
            raise ExpressionError("nan is not a number")
        if name in (*vocabulary.FUNCTIONS, *vocabulary.RANGED) and name not in vocabulary.ALSO_SYMBOLS:
            raise ExpressionError(f"{name} is a function; call it, as in {name}(...)")
        return symbols(name)

    def _sequence(self, node: ast.List | ast.Tuple) -> Any:
        items = [self.value(item) for item in node.elts]
        sizes.check_items(sizes.count_items(items))
        return items if isinstance(node, ast.List) else tuple(items)

    def _mapping(self, node: ast.Dict) -> dict:
        if None in node.keys:
            raise ExpressionError("unpacking is not allowed in an expression")
        sizes.check_items(len(node.keys))
        keys = [self.value(key) for key in node.keys if key is not None]
        if any(isinstance(key, list) or keys.count(key) > 1 for key in keys):
            raise ExpressionError("each key of a dict must be a variable, a name or a pair, and stand once")
        return dict(
            zip(map(_plain, keys), (unrounded(self.value(value)) for value in node.values), strict=True)
        )

    def _binary(self, node: ast.BinOp) -> Any:
        chain = [node]
        while isinstance(chain[-1].left, ast.BinOp):
            chain.append(chain[-1].left)
        result = self.value(chain[-1].left)
        for link in reversed(chain):
            result = _defined(operators.binary(link.op, result, self.value(link.right)))
        return result

    def _unary(self, node: ast.UnaryOp) -> Any:
        return operators.unary(node.op, self.value(node.operand))

    def _connective(self, node: ast.BoolOp) -> Any:
        return reduce(
            lambda left, right: operators.binary(node.op, left, right), map(self.value, node.values)
        )

    def _comparison(self, node: ast.Compare) -> Any:
        if not all(type(sign) in operators.RELATIONS for sign in node.ops):
            raise ExpressionError("`in` and `is` are not allowed; compare with < <= == != >= >")
        pairs = pairwise(self.value(side) for side in (node.left, *node.comparators))
        relations = (operators.RELATIONS[type(sign)] for sign in node.ops)
        return sp.And(*(vocabulary.compared(r, *pair) for r, pair in zip(relations, pairs, strict=True)))

    def _choice(self, node: ast.IfExp) -> Any:
        test = condition(self.value(node.test))
        if test in (sp.true, sp.false):
            return self.value(node.body if test else node.orelse)
        return vocabulary.FUNCTIONS["Piecewise"](
            (self.value(node.body), test), (self.value(node.orelse), True)
        )

    def _function(self, node: ast.Lambda) -> Callable[[Any], sp.Basic]:
        given = node.args
        if len(given.args) != 1 or any(
            (given.posonlyargs, given.kwonlyargs, given.defaults, given.vararg, given.kwarg)
        ):
            raise ExpressionError("a function takes one variable, as in lambda t: 2 + sin(t)")

        def function(argument: Any) -> sp.Basic:
            inner = self._with(canonical(given.args[0].arg), formula(argument, "the argument of a function"))
            result = inner.value(node.body)
            is_condition = isinstance(result, bool | sp.logic.boolalg.Boolean) and not isinstance(
                result, sp.Expr
            )
            return condition(result) if is_condition else formula(result, "the value of a function")

        # An `Event` tells a function of time by the name of its argument.
        only = inspect.Parameter(given.args[0].arg, inspect.Parameter.POSITIONAL_ONLY)
        function.__signature__ = inspect.Signature([only])  # type: ignore[attr-defined]
        return function

    def _index(self, node: ast.Subscript) -> Any:
        items, key = self.value(node.value), self.value(node.slice)
        if isinstance(items, dict):
            if not isinstance(key, str) or key not in items:
                raise ExpressionError(
                    f"there is no entry {brief(key)}; there are {', '.join(map(repr, items))}"
                )
            return items[key]
        if not isinstance(items, list | tuple | sp.Tuple | sp.NDimArray | Whole):
            raise ExpressionError(f"only a list or a tuple has entries, and {described(items)} is neither")
        if not isinstance(key, sp.Integer) or not -len(items) <= key < len(items):
            raise ExpressionError(
                f"the index must be a whole number from 0 to {len(items) - 1}, got {brief(key)}"
            )
        return items[int(key)]

    def _attribute(self, node: ast.Attribute) -> Any:
        if node.attr.startswith("_"):
            raise ExpressionError(f"{node.attr} is not allowed: names that start with _ are private")
        if _is_module(node.value):
            return vocabulary.CONSTANTS.get(node.attr) or vocabulary.function_named(node.attr)
        name = _name_of(node.value)
        if _is_plain_name(node.value) and name not in self.names and name[0].isupper() and len(name) > 2:
            return vocabulary.attribute(vocabulary.function_named(name), node.attr)
        owner = self.value(node.value)
        member = vocabulary.attribute(owner, node.attr)
        if not isinstance(owner, Model) or node.attr == "conditions":
            return member
        if not inspect.ismethod(member):
            return self._guarded(owner, member)

        @wraps(member)
        def measure(*arguments: Any, **options: Any) -> Any:
            result = self._guarded(owner, member(*arguments, **options))
            if isinstance(result, sp.Expr) and all(isinstance(x, sp.Expr) for x in arguments):
                note_call(result, Call(owner, node.attr, arguments))
            return result

        return measure

    def _guarded(self, model: Model, result: Any) -> Any:
        if isinstance(result, tuple | sp.NDimArray):
            return tuple(self._guarded(model, item) for item in result)
        if not isinstance(result, sp.Expr) or isinstance(result, sp.Lambda):
            return result
        pending = [each for each in requirements_of(model) if self._is_late(each.condition)]
        return guarded(result, pending, with_reasons=True)

    def _is_late(self, condition: sp.Basic) -> bool:
        names = {x.name for x in condition.free_symbols}
        return bool(names) and names <= self.late

    def _call(self, node: ast.Call) -> Any:
        name = _name_of(node.func)
        if _is_plain_name(node.func) and name in vocabulary.RANGED:
            return self._ranged(name, node)
        function = (
            vocabulary.function_named(name) if isinstance(node.func, ast.Name) else self.value(node.func)
        )
        if isinstance(function, sp.Lambda):
            function = _applied(function)
        if isinstance(function, sp.Basic) or not callable(function):
            mend = (
                f"write .{name} without brackets"
                if isinstance(node.func, ast.Attribute)
                else "is a * missing?"
            )
            raise ExpressionError(f"{described(function)} is not a function; {mend}")
        if function is Law:
            raise ExpressionError("write Law.from_cdf(expr, t) or Law.from_lst(expr, s)")
        call = _matched(name, function, node)
        variables = _variables_of(name, call.arguments)
        inner = {key: self._with(x.name, x) for key, x in variables.items()} | self._scopes(
            name, call.arguments
        )
        for key, given in call.arguments.items():
            if isinstance(given, ast.Dict) and key in _DICT_ARGUMENTS:
                call.arguments[key] = self._mapping(given)
            elif isinstance(given, tuple):
                call.arguments[key] = tuple(unrounded(self.value(item)) for item in given)
            else:
                call.arguments[key] = unrounded(inner.get(key, self).value(given))
        for key, variable in variables.items():
            if isinstance(rate := call.arguments.get(key), sp.Expr) and variable in rate.free_symbols:
                call.arguments[key] = sp.Lambda(variable, rate)
        if self.digits is not None and "digits" in call.signature.parameters:
            call.arguments.setdefault("digits", self.digits)
        if name == "Queue" and "service" not in call.arguments and isinstance(call.arguments["arrival"], str):
            call.arguments.update(self._from_kendall(call.arguments))
        self.calls[node] = functools.partial(function, *call.args, **call.kwargs)
        try:
            result = self.calls[node]()
        except ParameterError as error:
            if name == "solve_for" and isinstance(call.args[0], sp.Rel) and "whole number" in str(error):
                raise ExpressionError(
                    "for a whole number, write solve_for(lambda c: MEASURE >= TARGET)"
                ) from None
            raise
        return result

    def _from_kendall(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Its symbols, and the laws A and H, get their values before the queue picks a method."""
        arguments, is_open = arguments_of(given["arrival"]), False
        if arguments.keys() & given.keys() != {"arrival"}:
            return {}  # the queue says what is given twice
        for key, part in arguments.items():
            known = names_in(part) & self.names.keys()
            self.implied.update(known)
            values = {name: self._name(ast.Name(name)) for name in known}
            arguments[key] = part.subs(values if isinstance(part, Model) else values_for(part, values))
            is_open |= bool(names_in(arguments[key]))
        return arguments | {"stable": is_open}

    def _scopes(self, name: str, arguments: Mapping[str, Any]) -> dict[str, "Interpreter"]:
        """For the arguments in which a variable is bound, an interpreter that hides any outer value of it."""
        variable = arguments.get(_BINDERS[name][0]) if name in _BINDERS else None
        if not isinstance(variable, ast.Name):
            return {}
        return dict.fromkeys(_BINDERS[name], self._with(variable.id, symbols(variable.id)))

    def _ranged(self, name: str, node: ast.Call) -> sp.Expr:
        """An integral, sum or product. Each variable gets the assumptions that its range allows."""
        usage = ExpressionError(f"{name} takes a formula and a range, as in {name}(exp(-x), (x, 0, oo))")
        if len(node.args) < 2 or node.keywords:
            raise usage
        inner, ranges = self, []
        for given in reversed(node.args[1:]):
            parts = given.elts if isinstance(given, ast.Tuple | ast.List) else []
            if len(parts) != 3 or not isinstance(parts[0], ast.Name):
                raise usage
            low, high = (formula(inner.value(end), f"a limit of {name}") for end in parts[1:])
            least = low if high.is_extended_nonnegative else -sp.oo
            variable = symbol_from(parts[0].id, least, **({} if name == "Integral" else {"integer": True}))
            inner = inner._with(parts[0].id, variable)
            ranges.append((variable, low, high))
        body = formula(inner.value(node.args[0]), f"the first argument of {name}")
        # Left bare, it would be evaluated unchecked whenever SymPy wants its sign, as in Max or floor.
        return checked(vocabulary.RANGED[name](body, *reversed(ranges)))


def _variables_of(name: str, arguments: Mapping[str, Any]) -> dict[str, sp.Symbol]:
    """With finitely many servers t is a parameter like the rest, and a rate that varies needs `lambda t:`."""
    if name == "Queue" and _name_of(arguments.get("servers", ast.Constant(1))) not in ("oo", "inf"):
        return {}
    letters = _FUNCTION_ARGUMENTS.get(name, {})
    return {key: symbols("n", integer=True) if x == "n" else symbols(x) for key, x in letters.items()}


def _plain(key: Any) -> Any:
    return (
        tuple(map(_plain, key))
        if isinstance(key, tuple)
        else int(key)
        if isinstance(key, sp.Integer)
        else key
    )


def chain_variables(tree: ast.expr) -> dict[str, sp.Symbol]:
    """The keys of the ranges of an `EventChain` are counts, wherever the expression uses their names."""
    found: dict[str, sp.Symbol] = {}
    for call in ast.walk(tree):
        if isinstance(call, ast.Call) and _name_of(call.func) == "chain":  # that of a queue
            found |= {name: symbols(name, integer=True) for name in ("n", "on")}
        if isinstance(call, ast.Call) and _name_of(call.func) == "EventChain":
            given = [*call.args[:1], *(each.value for each in call.keywords if each.arg == "ranges")]
            keys = (key for ranges in given if isinstance(ranges, ast.Dict) for key in ranges.keys)
            found |= {key.id: symbols(key.id, integer=True) for key in keys if isinstance(key, ast.Name)}
    return found


def _defined(result: Any) -> Any:
    if isinstance(result, sp.Expr) and (result is sp.nan or sp.zoo in sp.Mul.make_args(result)):
        raise Undefined("the expression is undefined: it holds a division by zero, a pole or oo - oo")
    return result


def _applied(function: sp.Lambda) -> Callable[[Any], sp.Expr]:
    return lambda time: vocabulary.FUNCTIONS["subs"](function.expr, function.variables[0], time)


def _matched(name: str, function: Callable[..., Any], node: ast.Call) -> inspect.BoundArguments:
    """The syntax of each argument, by the name of its parameter."""
    signature = inspect.signature(function)
    keywords = {}
    for keyword in node.keywords:
        if keyword.arg is None:
            raise ExpressionError("unpacking is not allowed in an expression")
        key = canonical(keyword.arg)
        if key in keywords:
            raise ExpressionError(f"{name} got {key} twice")
        if key not in signature.parameters:
            hint = suggestion(key, signature.parameters) or f"; it takes ({', '.join(signature.parameters)})"
            raise ExpressionError(f"{name} has no argument {key}{hint}")
        keywords[key] = keyword.value
    try:
        return signature.bind(*node.args, **keywords)
    except TypeError as error:
        raise ExpressionError(f"{name}({', '.join(signature.parameters)}): {error}") from None


_RULES: dict[type, Callable[[Interpreter, Any], Any]] = {
    ast.Constant: Interpreter._constant,
    ast.Name: Interpreter._name,
    ast.List: Interpreter._sequence,
    ast.Tuple: Interpreter._sequence,
    ast.BinOp: Interpreter._binary,
    ast.UnaryOp: Interpreter._unary,
    ast.BoolOp: Interpreter._connective,
    ast.Compare: Interpreter._comparison,
    ast.IfExp: Interpreter._choice,
    ast.Lambda: Interpreter._function,
    ast.Subscript: Interpreter._index,
    ast.Attribute: Interpreter._attribute,
    ast.Call: Interpreter._call,
}
_FORBIDDEN: dict[type, str] = {
    **dict.fromkeys((ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp), "a comprehension"),
    ast.Dict: "a dict (give values with --at name=value)",
    ast.Set: "a set",
    ast.Slice: "a slice",
    ast.Starred: "unpacking",
    ast.NamedExpr: "an assignment",
    ast.JoinedStr: "an f-string",
}
