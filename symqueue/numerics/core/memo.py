"""The one kind of cache. It is bounded, can be emptied, and replays what each value rests on."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from flint import acb, ctx, fmpq

from symqueue.numerics.core.balls import Function, Value, fingerprint
from symqueue.numerics.core.columns import Column, WithColumns, is_column, over
from symqueue.numerics.core.precision import RECORD, by_proof, current_job, estimated, job

_Kept = TypeVar("_Kept")
_NUMBERS = frozenset((acb, fmpq))
COLUMNS_KEPT = 2
_EMPTIERS: list[Callable[[], None]] = []


class _Entry(NamedTuple):
    value: Any
    doubt: str
    routes: dict[str, bool]  # each with whether its error is proven


class Memo:
    """The latest results, up to a total `weight` of `most`. Use it inside a job.

    A kept result tells the job what computing it would: its doubt, and the routes that it took. So a proof
    never gets one that rests on an estimate, and `explain` never calls such a one proven.
    One that `is_shared` lives as long as the process, until `empty_caches`.
    """

    def __init__(
        self, most: int, weight: Callable[[Any], int] | None = None, is_shared: bool = False
    ) -> None:
        self.most, self.weight = most, weight
        self.entries: OrderedDict[Hashable, _Entry] = OrderedDict()
        if is_shared:
            _EMPTIERS.append(self.entries.clear)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.entries)

    def get(
        self, key: Hashable, compute: Callable[[], _Kept], serves: Callable[[_Kept], bool] | None = None
    ) -> _Kept:
        """What is kept under this key, if it `serves` the caller, and otherwise a new result."""
        current, entry = current_job(), self.entries.pop(key, None)
        if (
            entry is None
            or (current.proof and not all(entry.routes.values()))
            or (serves is not None and not serves(entry.value))
        ):
            entry = _computed(compute)
            self._make_room(entry.value)
        self.entries[key] = entry
        _replay(entry.routes)
        current.doubt = entry.doubt or current.doubt
        return entry.value

    def _make_room(self, value: Any) -> None:
        """A result may grow while it is kept, as a line does with its terms, so all are weighed anew."""
        weight, entries = self.weight, self.entries
        if weight is None:
            total = len(entries) + 1
        else:
            total = weight(value) + sum(weight(entry.value) for entry in entries.values())
        while entries and total > self.most:
            _, oldest = entries.popitem(last=False)
            total -= 1 if weight is None else weight(oldest.value)


def _computed(compute: Callable[[], Any]) -> _Entry:
    current = current_job()
    routes: dict[str, bool] = {}
    earlier, current.doubt, token = current.doubt, "", RECORD.set(routes)
    try:
        value = compute()
    except BaseException:
        RECORD.reset(token)
        _replay(routes)  # an infinite value comes as an exception
        current.doubt = current.doubt or earlier
        raise
    RECORD.reset(token)
    entry, current.doubt = _Entry(value, current.doubt, routes), earlier
    return entry


def _replay(routes: dict[str, bool]) -> None:
    for route, is_proven in routes.items():
        (by_proof if is_proven else estimated)(route)


def remembered(function: Function, most: int = 4096, columns_kept: int = COLUMNS_KEPT) -> Function:
    """A costly function of numbers that keeps its latest values, for routes that revisit the same points."""
    memo, columns = Memo(most), Memo(columns_kept)

    def call(*values: Value) -> Value:
        if not _NUMBERS.issuperset(map(type, values)):
            return function(*values)
        current = current_job()
        key = (ctx.prec, current.method, current.proof, *map(fingerprint, values))
        return memo.get(key, lambda: function(*values))

    def call_over(*values: Value) -> Column:
        def is_same(kept: tuple[Column, tuple]) -> bool:
            pairs = zip(kept[1], values, strict=True)
            return all(old is new or old == new for old, new in pairs if is_column(new))

        current = current_job()
        ends = (end for v in values for end in ((v[0], v[-1]) if is_column(v) else (v,)))
        key = (ctx.prec, current.method, current.proof, *map(fingerprint, ends))
        return columns.get(key, lambda: (over(function, *values), values), is_same)[0]

    return WithColumns(call, call_over) if hasattr(function, "over") else call


def exact_cache(most: int) -> Callable[[Any], Any]:
    """A decorator for algebra and tables of constants, which have no doubt or estimate to replay."""

    def cached(function: Any) -> Any:
        kept = lru_cache(maxsize=most)(function)
        _EMPTIERS.append(kept.cache_clear)
        return kept

    return cached


def empty_caches() -> None:
    """Forget every result that outlives a call. No value depends on them."""
    with job():
        for empty in _EMPTIERS:
            empty()
