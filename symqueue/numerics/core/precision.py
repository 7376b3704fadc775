"""The precision loop, and the one place that touches flint's global state."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, TypeVar

from flint import acb, arb, ctx, fmpq

from symqueue.errors import AccuracyError
from symqueue.numerics.core.balls import (
    Value,
    ball,
    log2,
    magnitude,
    power_of_two,
    radius,
    unknown,
)

BITS_PER_DIGIT = math.log2(10)
_SPARE_BITS = 4  # keeps the error, after rounding, under one unit in the last place
_GUARD_BITS = 20  # empirical: enough that most formulas succeed at the first try
_GRACE = 0.1  # the share of the time cap that is added for fewer digits, once it has passed
SLOW_SERIES = "the inversion series converges too slowly here, as it does at or near a kink or a jump"
_LONGEST_SERIES = 2**30  # lifts flint's own cap on the length of a series


@dataclass(frozen=True)
class Limits:
    """Caps on one call. `extra_digits` is the precision that may be spent on cancellation."""

    seconds: float = 120
    digits: int = 10_000
    extra_digits: int = 20_000
    stages: int = 200
    order: int = 200
    states: int = 200_000


LIMITS: ContextVar[Limits] = ContextVar("symqueue_limits", default=Limits())  # noqa: B039 (frozen)

# The routes taken so far, each with whether its error is proven.
RECORD: ContextVar[dict[str, bool] | None] = ContextVar("symqueue_routes", default=None)

_BUILD_DEADLINE = ContextVar("symqueue_build_deadline", default=math.inf)
_Built = TypeVar("_Built")


class Declined(AccuracyError):
    """One route cannot give this value; another route still may."""


class Final(str):
    """A reason for doubt that no other route would remove."""

    __slots__ = ()


class OutOfTime(AccuracyError):
    """The cap on work was reached."""


@dataclass
class Job:
    """What one evaluation was asked for, and what it has relied on so far."""

    deadline: float = math.inf
    method: str | None = None
    proof: bool = False
    doubt: str = ""
    estimated: bool = False
    needed: float = math.inf  # the bits at which a slowly converging route may stop
    compiled: dict[Any, Any] | None = None
    # What the next route costs for each bit, in microseconds: 0 if it is not known, inf if there is none.
    rival: float = math.inf
    is_on_line: bool = False  # whether the working precision holds the guard bits of a Bromwich line
    # The latest time that it can see, if it finds the effect of a small change in a function by itself.
    horizon: fmpq | None = None


class _Shared:
    lock = threading.RLock()
    job = Job()


def _reset_after_fork() -> None:
    _Shared.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def current_job() -> Job:
    return _Shared.job


@contextmanager
def job(method: str | None = None, proof: bool = False) -> Iterator[None]:
    """Own flint's precision, which threads share, and put it back whatever happens.

    Whatever is decided on the way to a proof must be proven too.
    """
    with _Shared.lock:
        outer, bits, cap = _Shared.job, ctx.prec, ctx.cap
        try:
            deadline = min(outer.deadline, time.monotonic() + LIMITS.get().seconds)
            _Shared.job = Job(deadline, method, proof or outer.proof, compiled={})
            ctx.prec, ctx.cap = 64, _LONGEST_SERIES
            yield
        finally:
            _Shared.job, ctx.prec, ctx.cap = outer, bits, cap


@contextmanager
def unproven() -> Iterator[None]:
    """Inside a proof, a search whose result is only a guess. It shares nothing with the proof."""
    outer, record = _Shared.job, RECORD.set(None)
    compiled = {} if outer.compiled is None else outer.compiled.setdefault(unproven, {})
    _Shared.job = Job(outer.deadline, needed=outer.needed, compiled=compiled)
    try:
        yield
    finally:
        outer.doubt = outer.doubt or _Shared.job.doubt
        _Shared.job = outer
        RECORD.reset(record)


@contextmanager
def recording(is_kept_on_error: bool = True) -> Iterator[dict[str, bool]]:
    """The named routes that are taken inside, in order, each with whether its error is proven."""
    routes: dict[str, bool] = {}
    outer, token = RECORD.get(), RECORD.set(routes)
    try:
        yield routes
    except AccuracyError:
        outer = outer if is_kept_on_error else None
        raise
    finally:
        RECORD.reset(token)
        if outer is not None:
            outer.update(routes)


@contextmanager
def default_routes() -> Iterator[None]:
    """Suspend a forced method."""
    outer = _Shared.job
    _Shared.job = inner = replace(outer, method=None)
    try:
        yield
    finally:
        outer.doubt, outer.estimated = inner.doubt, inner.estimated
        _Shared.job = outer


class working_bits:
    __slots__ = ("before", "bits")

    def __init__(self, bits: float) -> None:
        self.bits = bits

    def __enter__(self) -> None:
        self.before, ctx.prec = ctx.prec, max(int(self.bits), 32)

    def __exit__(self, *_: object) -> None:
        ctx.prec = self.before


@contextmanager
def roughly(bits: int) -> Iterator[None]:
    """Work with so many bits, and let a slowly converging route stop at half of them."""
    current, needed = _Shared.job, _Shared.job.needed
    try:
        current.needed = min(needed, bits // 2)
        with working_bits(bits):
            yield
    finally:
        current.needed = needed


@contextmanager
def on_its_own(bits: int) -> Iterator[None]:
    """Work that needs just so many bits, whatever line it is done for."""
    current, needed = _Shared.job, _Shared.job.needed
    try:
        current.needed = bits - 12
        with working_bits(bits), seeing(None, is_on_line=False):
            yield
    finally:
        current.needed = needed


@contextmanager
def seeing(horizon: fmpq | None, is_on_line: bool) -> Iterator[None]:
    """Work for a Bromwich line; see `Job`."""
    current = _Shared.job
    earlier, (current.horizon, current.is_on_line) = (
        (current.horizon, current.is_on_line),
        (horizon, is_on_line),
    )
    try:
        yield
    finally:
        current.horizon, current.is_on_line = earlier


class _Expired(BaseException):
    """Not an `Exception`, so that no builder takes it for a failed attempt and tries another."""


def capped(build: Callable[..., _Built]) -> Callable[..., _Built]:
    """A decorator for a function that builds a formula, which then stops at the cap on time."""

    @wraps(build)
    def within_the_cap(*arguments: Any, **options: Any) -> _Built:
        if _BUILD_DEADLINE.get() < math.inf:
            return build(*arguments, **options)
        seconds = LIMITS.get().seconds
        token = _BUILD_DEADLINE.set(time.monotonic() + seconds)
        try:
            return build(*arguments, **options)
        except _Expired:
            raise AccuracyError(
                f"no formula within {seconds:g} s; put numbers in for symbols, "
                f"or allow more time with `with symqueue.limits(seconds={10 * seconds:g}):`"
            ) from None
        finally:
            _BUILD_DEADLINE.reset(token)

    return within_the_cap


def algebra_checkpoint() -> None:
    """Stop the building of a formula at the cap. It needs no job."""
    if time.monotonic() > _BUILD_DEADLINE.get():
        raise _Expired


def checkpoint() -> None:
    """Stop long work at the cap."""
    now = time.monotonic()
    if now > _BUILD_DEADLINE.get():
        raise _Expired
    if now > _Shared.job.deadline:
        seconds = LIMITS.get().seconds
        raise OutOfTime(
            f"no confirmed value within {seconds:g} s; ask for fewer digits, "
            f"or allow more time with `with symqueue.limits(seconds={10 * seconds:g}):`"
        )


def estimated(route: str) -> None:
    """Record that an error bound is an estimate, which a proof may not use."""
    if _Shared.job.proof:
        raise Declined(f"no proof: the error of {route} is estimated, not bounded; use evaluate")
    _Shared.job.estimated = True
    if (routes := RECORD.get()) is not None:
        routes[route] = False


def by_proof(route: str) -> None:
    """Record a route whose error is bounded."""
    if (routes := RECORD.get()) is not None:
        routes[route] = True


def doubt(reason: str) -> None:
    """Record why a ball is wide, for the error message if it stays so."""
    _Shared.job.doubt = reason


def first_confident(routes: Iterable[Callable[[], Value]]) -> Value:
    """The value from the first route that neither declines nor doubts it; else the narrowest ball."""
    current, results, refusal = _Shared.job, [], Declined("no route applies")
    earlier = current.doubt
    for route in routes:
        current.doubt = ""
        try:
            value = route()
        except Declined as error:
            refusal = error
            continue
        if not current.doubt or isinstance(current.doubt, Final):
            current.doubt = current.doubt or earlier
            return value
        results.append((log2(radius(ball(value))), current.doubt, value))
    if not results:
        current.doubt = earlier
        raise refusal
    _, current.doubt, value = min(results, key=lambda result: result[0])
    return value


def tolerance(scale: arb, bits: int | None = None) -> arb:
    """The error that is negligible beside `scale` at the working precision."""
    return scale * power_of_two(6 - (bits or ctx.prec))


def agreed(first: acb, second: acb, scale: arb, bits: int | None = None) -> bool:
    """The convergence rule of every route: two approximations differ by no more than the noise."""
    if not (first.is_finite() and second.is_finite()):
        return False
    noise = tolerance(scale, bits) + 4 * (radius(first) + radius(second))
    return bool(gap(first, second) <= noise.upper())


def gap(first: acb, second: acb) -> arb:
    return (first.mid() - second.mid()).abs_upper()


def accurate_bits(value: acb) -> float:
    """The relative accuracy of the worse part. A part that may be zero is judged against the other."""
    if not value.is_finite():
        return -math.inf
    bits = math.inf
    for part in (value.real, value.imag):
        if not part.is_exact():
            bits = min(bits, (magnitude(value) if part.contains(0) else log2(part)) - log2(part.rad()))
    return bits


class Unresolved(AccuracyError):
    """The loop gave up; `value` is its best ball."""

    def __init__(self, message: str, value: acb, timed_out: bool = False) -> None:
        # An estimated error varies a little from run to run, so one digit is held back.
        spare = _SPARE_BITS + (BITS_PER_DIGIT if _Shared.job.doubt else 0)
        super().__init__(message, digits=int(max(accurate_bits(value) - spare, 0) / BITS_PER_DIGIT))
        self.value, self.timed_out = value, timed_out


def refine(
    compute: Callable[[], acb], digits: int, is_zero: Callable[[], bool] = lambda: False, effort: float = 1
) -> acb:
    """Raise the precision until the ball from `compute` holds `digits` digits, or raise `Unresolved`.

    `effort` is the share of the allowed extra precision that may be spent.
    """
    current, goal = _Shared.job, math.ceil(digits * BITS_PER_DIGIT) + _SPARE_BITS
    first = bits = -(-(goal + _GUARD_BITS) // 16) * 16  # round numbers let neighbouring calls share caches
    best, stalls, zero_tried = unknown(), 0, False
    while True:
        current.needed = goal + 2 + bits - first
        try:
            with working_bits(bits):
                value = compute()
        except OutOfTime as error:
            raise Unresolved(
                str(error), best if best.is_finite() else _salvaged(compute, bits), timed_out=True
            ) from None
        reached = accurate_bits(value)
        if reached >= goal:
            return value
        if value.is_finite() and value.contains(0) and not zero_tried:
            zero_tried = True
            if is_zero():
                return acb(0)
        # A formula may sit on a step until the precision is high enough, so only estimates can stall.
        if current.doubt or (current.estimated and value.is_finite()):
            stalls = 0 if radius(value) * 256 < radius(best) and best.is_finite() else stalls + 1
        if radius(value) < radius(best) or not best.is_finite():
            best = value
        guard = _GUARD_BITS if current.doubt else _GUARD_BITS // 2  # the loss is known by now
        bits += -(-(int(1.25 * (goal - reached)) + guard) // 16) * 16 if reached > 4 else bits
        patience = 4 if not current.doubt or reached <= 4 else 1 if current.doubt == SLOW_SERIES else 2
        # An estimating route costs far more than a formula at the same precision.
        spare = effort * LIMITS.get().extra_digits * BITS_PER_DIGIT / (10 if current.estimated else 1)
        if stalls >= patience or bits - goal > spare:
            raise Unresolved(_reason(best), best)


def _salvaged(compute: Callable[[], acb], tried: int) -> acb:
    """What a little more time gives at lower precisions, so that the error can still show some digits."""
    current, best, bits = _Shared.job, unknown(), 48
    deadline, current.deadline = current.deadline, time.monotonic() + _GRACE * LIMITS.get().seconds
    try:
        while bits < tried:
            current.needed = bits - _GUARD_BITS
            with working_bits(bits):
                best = min(best, compute(), key=lambda value: log2(radius(value)))
            bits *= 2
    except Exception:  # the error to report is the lack of time
        current.doubt = ""
    finally:
        current.deadline = deadline
    return best


def _reason(best: acb) -> str:
    if _Shared.job.doubt:
        return _Shared.job.doubt
    if not best.is_finite():
        return "the expression is singular or undefined at this point"
    if best.contains(0) and magnitude(best) > -4:
        return "the value does not settle as the precision grows"
    if best.contains(0):
        size = math.ceil(magnitude(best) / BITS_PER_DIGIT)
        return (
            f"the value is smaller than 1e{size} and could not be proved zero; "
            "`symqueue.limits(extra_digits=...)` lets the search go deeper"
        )
    return "more precision does not narrow the value, as at a jump or on a branch cut"
