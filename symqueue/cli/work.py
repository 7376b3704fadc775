"""Long work: its progress on a terminal, its time cap, and its worker processes."""

import _thread
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from symqueue.errors import SymqueueError
from symqueue.numerics.core.precision import LIMITS

_QUIET_SECONDS = 0.7  # quick work shows no progress, so that nothing flickers
_GRACE_SECONDS = 1  # evaluation stops itself at the cap, and can then say how many digits it reached
_LONGEST_TIMER = 1e8


@contextmanager
def progress(description: str) -> Iterator[Callable[[int, int], None]]:
    """A line on stderr while the block runs, if that is a terminal. Yields a function of (done, total)."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    display = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    )
    task = display.add_task(description, total=None)
    timer = threading.Timer(_QUIET_SECONDS, display.start)
    timer.start()
    try:
        with insistent_interrupt():
            yield lambda done, total: display.update(
                task, description=f"{description}: {done} of {total} values"
            )
    finally:
        timer.cancel()
        timer.join()
        if display.live.is_started:
            display.stop()


class Tally(Executor):
    """Passes batches of points on to a pool, and reports the values done as each batch comes back."""

    def __init__(self, pool: Executor, report: Callable[[int, int], None]) -> None:
        self._pool, self._report, self._done, self._total = pool, report, 0, 0

    def expect(self, _: int, total: int) -> None:
        self._total = total
        self._report(self._done, total)

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        future = self._pool.submit(function, *arguments, **options)
        future.add_done_callback(self._count)
        return future

    def _count(self, future: Future) -> None:
        if not future.cancelled() and future.exception() is None:
            self._done += len(future.result())
            self._report(self._done, self._total)


class _Expired(BaseException):
    """Not an `Exception`, so that no library takes it for a failed attempt and tries another."""


def _owns_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def insistent_interrupt() -> Iterator[None]:
    """Repeat a Ctrl-C that did not end the block: Python drops one that lands in a finalizer."""
    if not (_owns_signals() and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    reminders: list[threading.Timer] = []

    def interrupt(*_: Any) -> None:
        reminders.append(threading.Timer(_GRACE_SECONDS, _thread.interrupt_main))
        reminders[-1].start()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        for reminder in reminders:
            reminder.cancel()


@contextmanager
def time_cap() -> Iterator[None]:
    """Extend the cap on evaluation to algebra, which has none of its own. Windows has no timer for this."""
    if not (hasattr(signal, "setitimer") and _owns_signals()):
        yield
        return

    def expire(*_: Any) -> None:
        raise _Expired

    seconds, start = LIMITS.get().seconds, time.monotonic()
    handler = signal.signal(signal.SIGALRM, expire)
    outer, _ = signal.setitimer(signal.ITIMER_REAL, min(seconds + _GRACE_SECONDS, _LONGEST_TIMER))
    try:
        yield
    except _Expired:
        raise SymqueueError(
            f"no result within {seconds:g} s; allow more time with --seconds {10 * seconds:g}"
        ) from None
    finally:
        signal.setitimer(signal.ITIMER_REAL, outer and max(outer - (time.monotonic() - start), 0.001))
        signal.signal(signal.SIGALRM, handler)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process that starts in this block never sees Ctrl-C; we see it at the end of the block."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    if parent is not None:
        parent.join()
        signal.raise_signal(signal.SIGTERM)


@contextmanager
def workers(jobs: int) -> Iterator[Executor | None]:
    """A pool of `jobs` processes, or None for one. No worker outlives the block."""
    if jobs == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, initializer=_prepare_worker)
    try:
        with _interrupts_held():
            pool.submit(int)  # start now: a fork is unsafe once the progress display has its thread
        yield pool
    except BaseException as error:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        if isinstance(error, BrokenExecutor):
            raise SymqueueError(
                "a worker process died, perhaps for lack of memory; try fewer --jobs"
            ) from None
        raise
    finally:
        pool.shutdown(cancel_futures=True)
