"""`derive`: from a method of a model to the lecture that tells it."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import sympy as sp

from symqueue.derivations.claims import claim_of, pointer_to_claim
from symqueue.derivations.document.derivation import Derivation
from symqueue.derivations.document.lines import equals
from symqueue.derivations.document.prose import Name
from symqueue.derivations.document.showing import Sentence, listed, said
from symqueue.derivations.ending import finish
from symqueue.derivations.openings.choice import law_on_board, lecture_on
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.measures import MEASURES, tell
from symqueue.errors import ParameterError, SymqueueError, brief
from symqueue.laws.law import Law, bare
from symqueue.numerics.core.precision import capped
from symqueue.queues.chains.labels import LabelledLaw
from symqueue.queues.events.model import EventChain
from symqueue.queues.measures import ServiceSystem
from symqueue.queues.networks.demands import DemandNetwork
from symqueue.queues.networks.model import Network
from symqueue.queues.queue import QueueModel
from symqueue.queues.variants.priority import PriorityQueue
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.inputs.exact import exact
from symqueue.symbolic.models.model import Model, names_in, symbols_in
from symqueue.symbolic.nodes.abstract import AbstractTransform, abstract_moment
from symqueue.symbolic.printing.conditions import cleared

# The level of the quantile that each of these is.
_ALIASES: dict[str, Callable[..., sp.Expr]] = {
    "ppf": lambda p: p,
    "isf": lambda p: 1 - p,
    "median": lambda: sp.S.Half,
}
_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth", "seventh", "eighth")
_NEAREST = (
    "mean",
    "waiting_time.mean",
    "sojourn_time.mean",
    "number_in_system.mean",
    "state.mean",
    "throughput",
)


def _variable_for(role: str, argument: sp.Expr, owner: Model) -> dict[str, sp.Symbol]:
    """The user's own symbol, if the steps can run over it."""
    fits = argument.is_integer and argument.is_nonnegative if role == "n" else argument.is_nonnegative
    return {role: argument} if argument.is_Symbol and fits and argument not in symbols_in(owner) else {}


def _of_law(law: Any, method: str, arguments: tuple) -> tuple[Board, sp.Expr, dict, Sentence]:
    is_labelled = isinstance(law, LabelledLaw)
    arguments = (
        (sp.S(call_of(law).owner.states.index(arguments[0])),)
        if is_labelled
        else tuple(map(exact, arguments))
    )
    if method in _ALIASES:
        method, arguments = "quantile", (_ALIASES[method](*arguments),)
    if method not in MEASURES:
        raise NoSteps(f"{method} has no steps")
    (role, title), x = MEASURES[method], cast(sp.Expr, next(iter(arguments), None))
    role = "n" if role == "t" and bare(law).is_count() else role
    variables = _variable_for(role, x, law) if role else {}
    board = Board(names_in((law, *arguments)), variables)
    told = law_on_board(board, law)
    asked = board.variable(role) if role and not (told.takes_numbers and x.is_Integer and role == "n") else x
    term = tell(told, method, asked)
    if method in ("moment", "cumulant"):
        title = (
            f"The {_ORDINALS[x - 1]} {method}" if 0 < x <= len(_ORDINALS) else f"The {method} of order {x}"
        )
    return board, term, {asked: x} if asked != x else {}, said(f"{title} of {{}}", told.noun)


def _of_model(model: Model, method: str, arguments: tuple) -> tuple[Board, sp.Expr, dict, Sentence]:
    is_in_time = method == "service_level"
    if is_in_time and arguments[1:] and exact(arguments[1]) != sp.oo:
        raise NoSteps("only the stationary service level has steps")
    variables = _variable_for("t", x := exact(arguments[0]), model) if is_in_time else {}
    given = tuple(each for each in arguments if isinstance(each, sp.Basic))
    board = Board(names_in((model, *given)), variables)
    lecture = lecture_on(board, model, method, arguments)
    asked = (board.variable("t"),) if is_in_time else arguments
    term, noun = lecture.share(method, *asked), lecture.title(method, *arguments)
    return board, term, {asked[0]: x} if is_in_time and asked[0] != x else {}, noun


def _root_model(owner: Model) -> Model:
    """The queue or the chain of which it is a measure, or else the law itself."""
    parent, _, arguments, options, _ = call_of(owner)
    if isinstance(parent, QueueModel):
        return _root_model(parent)
    # The condition for stability stands at the end.
    is_assumed = (
        isinstance(owner, ServiceSystem | PriorityQueue | Network | DemandNetwork)
        and ("stable", True) in options
    )
    kind: Any = type(owner)
    return kind(*arguments, **dict(options) | {"stable": False}) if is_assumed else owner


def _conventions(board: Board) -> Sentence:
    """What the hats and the subscripts of an open law mean, if the steps have any."""
    sides = sp.Tuple(*(x for step in board.steps for each in step.equations for x in each.args))
    sides += sp.Tuple(*map(board.glossary.definition, board.glossary.names_in(sides)))
    note = Sentence(" A hat marks a Laplace-Stieltjes transform." * sides.has(AbstractTransform))
    for name in sorted(board.general.region.laws):
        if sides.has(*(abstract_moment(name, k) for k in (1, 2))):
            return note + said(
                " A moment is written as {}.", equals(abstract_moment(name, 2), Name(f"E[{name}^2]"))
            )
    return note


def _derivation(owner: Model, method: str, arguments: tuple, result: sp.Expr) -> Derivation:
    if result.is_infinite:
        raise NoSteps("it is infinite")
    board, term, point, title = (_of_model if isinstance(owner, QueueModel) else _of_law)(
        owner, method, arguments
    )
    condition = board.condition
    ending = finish(board, term, point | board.point, result)
    preface: list[Any] = [Sentence("The model is"), _root_model(owner)]
    preface += [said("Write {}.", listed(board.setting)) + _conventions(board)] if board.setting else []
    tests = [cleared(test) for test in sp.ordered(sp.And.make_args(condition)) if test.free_symbols]
    remarks = (
        [
            said(
                "It holds for {}.",
                listed(
                    [*dict.fromkeys(board.condition_in_names(test, ending.definitions) for test in tests)]
                ),
            )
        ]
        if tests
        else []
    )
    remarks += [*board.remarks, *pointer_to_claim(owner, method)]
    return Derivation(
        title + board.place, tuple(board.steps), result, *ending, tuple(preface), tuple(remarks)
    )


def _nearest(owner: Model, method: str) -> str:
    """A measure of the same law or model that has steps."""
    parent = call_of(owner).owner
    for subject in (owner, *[parent] * isinstance(parent, Model)):
        paths: list[tuple] = (
            [("mean", x) for x in subject.variables] if isinstance(subject, EventChain) else []
        )
        for path, *arguments in paths or [(path,) for path in _NEAREST]:
            with suppress(SymqueueError, AttributeError):
                *outer, last = path.split(".")
                holder = getattr(subject, outer[0])() if outer else subject
                if (holder, last) != (owner, method) or arguments:
                    _derivation(holder, last, tuple(arguments), getattr(holder, last)(*arguments))
                    listing = "".join(f", {x}" for x in arguments)
                    start = "law" if isinstance(subject, Law | LabelledLaw) else "model"
                    return (
                        "the nearest measure with steps is "
                        f"derive({start}.{path.replace('.', '().')}{listing})"
                    )
    return "no measure of this model has steps; explain(...) says how a value is computed"


@capped
def derive(method: Any, *arguments: Any, **options: Any) -> Derivation:
    """The steps from a model to `method(*arguments)`, each with its reason and an equation.

    Pass the method itself, without calling it. The derivation ends in `.formula`, which is the `.result` in
    the quantities that books name, and `.definitions` says what those are. `.check()` proves the algebra,
    and tests each modelling step on a concrete case. A measure with no steps raises `ParameterError`, which
    names the nearest one that has some.

    >>> import symqueue as sq
    >>> derivation = sq.derive(sq.Queue("M/G/1").waiting_time().mean)
    >>> derivation.formula, derivation.definitions
    (H_2*lambda/(2*(1 - rho)), {rho: H_1*lambda})
    >>> [finding.kind for finding in derivation.check()]
    ['tested', 'proved', 'proved', 'proved']
    """
    owner = getattr(method, "__self__", None)
    if not isinstance(owner, Model) or not inspect.ismethod(method):
        raise ParameterError(
            "derive takes a method without calling it, and then its arguments, as in "
            f"derive(queue.waiting_time().mean) or derive(law.lst, s); got {brief(method)}"
        )
    try:
        bound = inspect.signature(method).bind(*arguments, **options)
    except TypeError as error:
        raise ParameterError(f"{method.__name__}: {error}; pass its arguments after the method") from None
    if bound.kwargs:  # an earlier argument was left out
        bound.apply_defaults()
    if bound.kwargs:
        raise ParameterError(f"a derivation of {method.__name__} takes no {', '.join(bound.kwargs)}")
    result, name = method(*bound.args), method.__name__
    if not isinstance(result, sp.Expr) or isinstance(result, sp.Lambda):
        advice = "one of its measures, such as .mean" if isinstance(result, Model) else "one value at a time"
        raise ParameterError(f"{name} gives {brief(result)}, which is not one formula; derive {advice}")
    try:
        return _derivation(owner, name, bound.args, result)
    except NoSteps as error:
        claim = claim_of(owner, name)
        paper = f"; it is a result of a paper, so see {claim}" if claim else ""
        raise ParameterError(
            f"this {name} has no derivation: {error}; {_nearest(owner, name)}{paper}"
        ) from None
