"""Design questions: the parameter at which a measure meets a target."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import chain, count, pairwise
from typing import Any

import sympy as sp
from flint import acb, fmpq

from symqueue.errors import ParameterError, UnstableError, brief
from symqueue.numerics.core.balls import Value, ball, sign
from symqueue.numerics.core.precision import Declined, job, refine
from symqueue.numerics.integration.limits import Unbounded
from symqueue.numerics.search.bracketing import first_crossing
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.compiler.program import Program
from symqueue.symbolic.evaluation.enclosure import enclose
from symqueue.symbolic.evaluation.evaluate import CompiledFormula, as_number, evaluate, explained
from symqueue.symbolic.inputs import parameters
from symqueue.symbolic.inputs.exact import exact, without_floats
from symqueue.symbolic.textbook.results import only_values

_MOST_OCTAVES = 64  # a cap: the search for a bracket spans this many powers of 2 each way
_LARGEST_WHOLE = 10**7  # a cap on a whole number that is solved for
_GRADE = 0.8  # empirical: the beta of square-root staffing for a usual service level
Bracket = tuple[fmpq, fmpq, int]  # two ends, and whether the measure rises (1) or falls (-1) between them


def _meets(condition: Any) -> bool:
    if not isinstance(condition, sp.Rel):
        return bool(condition)
    difference = without_floats(condition.lhs) - without_floats(condition.rhs)
    side = sign_of(difference)
    # Where the sign is unknown, evaluating finds an infinity or raises the error that explains it.
    return bool(condition.func(evaluate(difference, 1) if side is None else side, 0))


def _at_count(goal: sp.Rel, difference: CompiledFormula, trial: sp.Integer) -> sp.Basic:
    return goal.func(difference.at([trial], 1), 0)


class _Counts:
    """Trials of a goal. The model may exist only for a range of counts, as with servers under a capacity."""

    def __init__(self, goal: Callable[[sp.Integer], Any]) -> None:
        self.goal, self.guess = goal, 0
        self.valid: list[int] = []
        self.invalid: dict[int, ParameterError] = {}

    def is_far_enough(self, trial: int) -> bool:
        try:
            holds = _meets(self.goal(sp.Integer(trial)))
        except UnstableError as error:
            # If the count is that of the servers, the offered load a needs a + beta sqrt(a) of them.
            offered = trial * (error.load or 0)
            holds, self.guess = False, self.guess or math.ceil(offered + _GRADE * math.sqrt(offered))
        except ParameterError as error:
            self.invalid[trial] = error
            return any(other < trial for other in self.valid)
        self.valid.append(trial)
        return holds


def _steps() -> Iterator[int]:
    """1, 1, 2, 4, 8 and so on."""
    return chain([1], (2**k for k in count()))


def _solve_whole(goal: Callable[[sp.Integer], Any], name: str, low: int, high: int) -> sp.Integer:
    """Steps that double, up from `low` or away from a guess, and then bisection."""
    counts = _Counts(goal)
    failed, trial, steps = low - 1, low, _steps()
    while not counts.is_far_enough(trial):
        if not counts.valid and trial >= high:
            raise counts.invalid[low]
        if trial >= high:
            raise ParameterError(f"no solution: no whole {name} from {low} to {high} meets the target")
        failed, trial = trial, min(counts.guess if counts.guess > trial else trial + next(steps), high)
    while trial - failed > 1:
        middle = max((failed + trial) // 2, trial - next(steps))
        failed, trial = (failed, middle) if counts.is_far_enough(middle) else (middle, trial)
    if trial in counts.invalid:
        reason = counts.invalid[trial]
        raise ParameterError(
            f"no solution: no whole {name} up to {failed} meets the target, and at {trial}, {reason}"
        )
    return sp.Integer(trial)


def _side(excess: Program, point: fmpq) -> int | None:
    """The sign of the measure less its target, or None where the measure does not exist or is too close."""
    try:
        value = ball(excess(point))
    except Unbounded as infinite:
        return infinite.sign
    except (UnstableError, ParameterError, Declined):
        return None
    return sign(value) if value.is_finite() and value.imag.contains(0) else None


def _brackets(excess: Program, low: fmpq, high: fmpq | None) -> Iterator[Bracket]:
    """Intervals on which the sign changes, from the middle of the range outwards."""
    seen: dict[fmpq, int | None] = {}
    offered = set()
    for octave in range(_MOST_OCTAVES):
        step = fmpq(2) ** octave
        margin = 0 if high is None else (high - low) / (2 * step)
        points = [low + step, low + 1 / step] if high is None else [low + margin, high - margin]
        # A measure may pass its target just before it ceases to exist, as a wait does near saturation.
        points += [(a + b) / 2 for a, b in pairwise(sorted(seen)) if (seen[a] is None) != (seen[b] is None)]
        seen |= {point: _side(excess, point) for point in points}
        signs = sorted((point, side) for point, side in seen.items() if side is not None)
        for (a, left), (b, right) in pairwise(signs):
            if left != right and (a, b) not in offered:
                offered.add((a, b))
                yield a, b, 1 if left < right else -1


def _rising(excess: Program, bracket: Bracket, point: fmpq) -> Value:
    low, high, direction = bracket
    try:
        return direction * excess(min(max(point, low), high))
    except Unbounded as infinite:
        return fmpq(direction * infinite.sign)


def _root(excess: Program, bracket: Bracket, digits: int) -> acb | None:
    (a, b, _), rising = bracket, partial(_rising, excess, bracket)
    try:
        root = refine(lambda: ball(first_crossing(rising, a, b - a, lambda *_: [])), digits)
    except UnstableError:
        return None
    # A change of sign at a pole is no solution.
    at_ends, at_root = (
        [abs(ball(rising(x))) for x in pair] for pair in ((a, b), (root.real.lower().fmpq(),))
    )
    return root if at_root[0] < 2 * sum(at_ends) else None


def _proven(goal: sp.Rel, x: sp.Symbol, root: acb, digits: int) -> sp.Interval:
    centre = sp.Rational(str(as_number(root, digits + 3)))
    ends = sorted(centre * (1 + sp.Rational(side, 10 ** (digits + 1))) for side in (-1, 1))
    first, second = (enclose(goal.lhs - goal.rhs, 1, {x: end}) for end in ends)
    if not (first.sup < 0 < second.inf or second.sup < 0 < first.inf):
        raise Declined("no proof: the measure does not cross its target at the ends of the interval")
    return sp.Interval(*ends)


def solve_for(
    goal: Any, parameter: Any = None, digits: int = 15, between: Any = None, proven: bool = False
) -> Any:
    """The value of a parameter at which a measure meets a target.

    `goal` is an equation, `Eq(measure, target)`, or an inequality such as `measure >= target`. For a real
    `parameter` the result is the point where the two sides meet, to `digits` digits. For an integer symbol
    it is the least whole number that meets the goal, assuming that larger ones do too. `goal` may also be a
    function from a whole number to an inequality, for counts that cannot be symbols. `between=(low, high)`
    narrows the search from all positive values. If nothing meets the goal, a `ParameterError` says so.

    With `proven`, every comparison is proven, as in `enclose`. For a real parameter the result is then an
    interval at whose ends the measure lies on either side of the target.

    >>> import symqueue as sq, sympy
    >>> lam = sq.symbols("lambda")
    >>> sq.solve_for(sympy.Eq(sq.MMc(lam, 1, 1).waiting_time().mean(), 3), lam)
    0.750000000000000
    >>> sq.solve_for(lambda c: sq.MMc(10, 1, c).waiting_time().cdf(0.2) >= 0.8)
    13
    """
    digits = parameters.digit_count(digits)
    if not isinstance(proven, bool):
        raise ParameterError(f"proven must be True or False, got {brief(proven)}")
    is_function = callable(goal) and not isinstance(goal, sp.Basic)
    x = sp.Dummy("number", integer=True, positive=True) if is_function else _parameter(goal, parameter)
    if between is not None and len(parameters.listed(between, "between")) != 2:
        raise ParameterError(f"between must be (low, high), got {brief(between)}")
    low, high = (
        exact(end, "between") for end in (between or (int(bool(x.is_integer and x.is_positive)), sp.oo))
    )
    if not (low.is_Rational and (high.is_Rational or high == sp.oo) and low < high):
        raise ParameterError(f"between must be two increasing numbers, got {brief(between)}")
    if x.is_integer:
        at = (
            goal
            if is_function
            else partial(_at_count, goal, CompiledFormula(without_floats(goal.lhs - goal.rhs), [x]))
        )
        with job(proof=True) if proven else nullcontext(), only_values():
            return _solve_whole(at, x.name, int(sp.ceiling(low)), int(min(high, _LARGEST_WHOLE)))
    with job(), explained(digits):
        excess = Program(without_floats(goal.lhs - goal.rhs), [x])
        for bracket in _brackets(excess, fmpq(low.p, low.q), None if high == sp.oo else fmpq(high.p, high.q)):
            root = _root(excess, bracket, digits + 3 * proven)
            if root is not None:
                return _proven(goal, x, root, digits) if proven else as_number(root, digits)
    raise ParameterError(
        f"no solution: the measure does not reach the target for any {x} between {low} and {high}"
    )


def _parameter(goal: Any, parameter: Any) -> sp.Symbol:
    if goal is sp.false or goal is False:
        raise ParameterError(
            "no solution: the goal is false whatever the parameter (write Eq(a, b), not a == b)"
        )
    if not isinstance(goal, sp.Rel) or isinstance(goal, sp.Ne):
        raise ParameterError(f"goal must be Eq(measure, target) or an inequality, got {brief(goal)}")
    free = goal.free_symbols
    chosen = [x for x in free if parameter is None or x.name == getattr(parameter, "name", parameter)]
    if len(free) != 1 or not chosen:
        names = ", ".join(sorted(map(str, free))) or "none"
        raise ParameterError(f"goal must have one free symbol, the parameter; it has {names}")
    if chosen[0].is_integer and isinstance(goal, sp.Eq):
        raise ParameterError("a whole number rarely meets a target exactly; write the goal with >= or <=")
    return chosen[0]
