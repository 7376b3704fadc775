"""The process that answers a question about a chain of events."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from functools import partial
from typing import Any

import sympy as sp
from flint import fmpq

from symqueue.errors import ParameterError, UnstableError
from symqueue.numerics.core.balls import Value, real
from symqueue.numerics.core.precision import estimated
from symqueue.numerics.markov.drift import loads
from symqueue.numerics.markov.events import Events, InBlocks, Slip, Tagged, Values
from symqueue.numerics.markov.masses import Masses
from symqueue.numerics.markov.observing import FarForm, Weighted, listed_start
from symqueue.numerics.markov.process import Process, Seen
from symqueue.numerics.markov.reach import Irregular, Reach
from symqueue.symbolic.markov.event_reading import by_level, chain_of, count_of, in_phase, number_of
from symqueue.symbolic.markov.eventually import eventually
from symqueue.symbolic.markov.reader import Numbers, Reader
from symqueue.symbolic.markov.rules import EventQuestion, Rules, variable

UNSTABLE = (
    "there is no stationary law: far up, the mean rate of rises over that of falls is {}, and not below 1"
)
EVEN = "no stationary law is known: far up, the mean rate of rises over that of falls tends to 1"
_SIZE = sp.Dummy("size", positive=True)
_NEAR = (sp.Min, sp.Max, sp.Abs, sp.floor, sp.ceiling, sp.Mod)  # at most the sum of their arguments, plus 1


def repeats(reach: Reach | None, one: Value) -> bool:
    """Whether the rates are constant far up, and the level there keeps moving."""
    if reach is None or reach.is_finite or not reach.has_constant_rates:
        return False
    with suppress(Irregular):
        list(loads(reach.moves, one))
        return True
    return False


def _require_stable(chain: Events) -> bool:
    """The result says whether it is known to be stable, and not just not known to be unstable."""
    try:
        found = list(loads(chain.reach.moves, fmpq(1))) if chain.reach else None
    except Irregular:
        return False
    for load in found or ():
        margin = load.fall - load.rise
        if margin <= 0 if load.is_constant else margin < 0:
            ratio = "oo" if load.fall == 0 else real(load.rise / load.fall).str(6, radius=False)
            raise UnstableError(UNSTABLE.format(ratio))
        if not margin > 0:
            raise UnstableError(EVEN)
    return found is not None


def _majorant(expr: sp.Expr, rules: Rules) -> sp.Expr | None:
    """A polynomial in `_SIZE`, with no negative term, that bounds it where no variable exceeds that size."""
    if not expr.has(*rules.variables):
        return sp.Abs(expr)
    if expr.is_Symbol:
        bound = rules.ranges[rules.variables.index(expr)].bound
        return _SIZE if bound == sp.oo else bound
    if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
        if expr.exp.is_negative and (expr.base - 1).is_nonnegative:
            return sp.S.One
        is_small = (
            not expr.base.free_symbols and (1 - abs(expr.base)).is_nonnegative and expr.exp.is_nonnegative
        )
        return sp.S.One if is_small else None
    if isinstance(expr, sp.Heaviside | sp.KroneckerDelta | sp.sign) or (
        isinstance(expr, sp.exp) and expr.exp.is_nonpositive
    ):
        return sp.S.One
    given = [value for value, _ in expr.args] if isinstance(expr, sp.Piecewise) else expr.args
    parts = [_majorant(part, rules) for part in given]
    if None in parts:
        return None
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        return expr.func(*parts)
    return sp.Add(1, *parts) if isinstance(expr, (sp.Piecewise, *_NEAR)) else None


def _bounds(rules: Rules, numbers: Numbers, weight: sp.Expr, value: sp.Expr) -> Callable[..., Any]:
    """By Minkowski's inequality, as in `Reward.bound`."""

    def largest(farthest: int, order: int) -> tuple[Value, Value] | None:
        majorants = [_majorant(part, rules) for part in (weight, value)]
        if majorants[0] is None or majorants[1] is None:
            return None
        degree = sp.degree(majorants[0] * (1 + majorants[1]) ** order + 1, _SIZE)
        steps = (abs(after - variable(k)) for event in rules.events for k, after in event.changes)
        longest = max([1, *(step for step in steps if step.is_Integer)])
        first, second = (
            numbers.number(part.xreplace({_SIZE: (farthest + 1) * longest * (1 + degree)}))
            for part in majorants
            if part is not None
        )
        return first, second

    return largest


def far_form(rules: Rules, weight: sp.Expr, value: sp.Expr, phase: Any) -> tuple[int, sp.Poly, sp.Poly]:
    """A level from which the weight is a polynomial and the value a rising line, and those two."""
    n = variable(rules.endless[0])
    level, parts = eventually(in_phase(rules, phase, sp.Tuple(weight, value)), n)
    if not all(part.is_polynomial(n) for part in parts):
        raise Irregular("the function is no polynomial far up")
    weights, values = (sp.Poly(part, n) for part in parts)
    if values.degree() > 1 or not all(c.is_Integer for c in values.coeffs()) or values.LC() < 0:
        raise Irregular("the count is no rising line far up")
    return level, weights, values


def counted(rules: Rules, chain: Events, expr: sp.Expr, weight: Callable | None = None) -> Callable[..., int]:
    count = count_of(rules, expr)

    def checked(values: Values) -> int:
        with suppress(Slip):
            if type(found := count(values)) is int and found >= 0:
                return found
        raise ParameterError(
            f"a law needs a whole number that is not negative, got {expr.xreplace(rules.at(values))} "
            f"in the state {rules.written(values)}; `mean` takes any expression"
        )

    return by_level(chain, checked)


def _observed(
    question: EventQuestion, whole: Process, folded: Callable[[], Process], reader: Reader
) -> Process:
    rules, (weight, value), chain = question.rules, question.detail, whole.chain
    assert isinstance(chain, Events)
    number = number_of(rules, weight, reader)

    def weighed(values: Values) -> Value:
        try:
            return number(values)
        except Slip:
            raise ParameterError(
                f"the expression is undefined in the state {rules.written(values)}"
            ) from None

    forms: dict[Hashable, FarForm] | None = None
    if chain.reach is not None:
        with suppress(Irregular):
            found = {phase: far_form(rules, weight, value, phase) for phase in chain.reach.moves}
            forms = {
                p: FarForm(level, max(w.degree(), 0), int(v.nth(1))) for p, (level, w, v) in found.items()
            }
    observer = Weighted(
        by_level(chain, weighed),
        counted(rules, chain, value),
        _bounds(rules, reader, weight, value),
        partial(_require_stable, chain),
        chain.reach,
        forms,
        folded() if forms and repeats(chain.reach, reader.number(sp.S.One)) else None,
    )
    return whole.under(observer.view, observer)


def _in_blocks(chain: Events, start: Any, reader: Reader) -> Process:
    assert chain.reach is not None
    blocks = InBlocks(chain.reach)
    return reader.new_process(blocks, {blocks.state(*start): 1})


def tagged(rules: Rules, chain: Events, count: sp.Expr, one: Value) -> Tagged:
    """Those behind a customer can be dropped if the count is the level far up, but for a constant."""
    reach, number, most = chain.reach, counted(rules, chain, count), None
    if reach and repeats(reach, one):
        with suppress(Irregular):
            forms = [far_form(rules, sp.S.One, count, phase) for phase in reach.moves]
            level = max(reach.level, *(first for first, _, _ in forms))
            if all(line.nth(1) == 1 for _, _, line in forms):
                low = [*reach.low, *((n, phase) for n in range(reach.level, level) for phase in reach.moves)]
                most = max(
                    *(number(*state) for state in low), *(int(line(level - 1)) for _, _, line in forms)
                )
    return Tagged(chain, number, most)


def _stay(question: EventQuestion, whole: Process, folded: Callable[[], Process], reader: Reader) -> Process:
    chain, one = whole.chain, reader.number(sp.S.One)
    assert isinstance(chain, Events)
    stay = tagged(question.rules, chain, question.detail[0], one)
    if chain.top is not None:
        return reader.new_process(stay, Seen(whole.under(stay.arrivals)))

    def found() -> Masses:
        _require_stable(chain)
        if repeats(chain.reach, one):
            process = folded()
            return listed_start(process.limit(), process.chain.original, stay.arrivals)  # type: ignore[attr-defined]
        estimated("an endless chain that is cut")
        return listed_start(whole.limit(), lambda *state: state, stay.arrivals)

    return reader.new_process(stay, Seen(whole, found))


def event_process(question: EventQuestion, reader: Reader) -> Process:
    rules, kind = question.rules.with_parts(reader.written_in), question.kind
    question = EventQuestion(rules, kind, tuple(map(reader.written_in, question.detail)))
    if kind in ("states", "passage"):
        chain, start = chain_of(rules, reader, *question.detail)
        is_plain = chain.reach and all(move.is_step for move in chain.reach.all_moves)
        if kind == "passage" and is_plain and repeats(chain.reach, reader.number(sp.S.One)):
            return _in_blocks(chain, start, reader)
        return reader.new_process(chain, {start: 1})
    whole = reader.process(EventQuestion(rules, "states"))
    if kind == "blocks":
        return _in_blocks(whole.chain, next(iter(whole.start.listed)), reader)  # type: ignore[arg-type]
    folded = partial(reader.process, EventQuestion(rules, "blocks"))
    return (_observed if kind == "state" else _stay)(question, whole, folded, reader)
