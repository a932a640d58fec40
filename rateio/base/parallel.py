"""Independent pieces of work on several cores, with the outcome they would have on one.

This process works too, and helpers take pieces only once they are ready, so a slow start costs
little. Helpers are plain processes: multiprocessing would need a `__main__` guard in users'
scripts, and cannot start inside a Dask worker.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from typing import IO, Any, TypeVar, cast

from rateio.base.errors import InputError, RateioError
from rateio.base.journal import Journal, Listener, recording, repeat, report_progress
from rateio.base.language import LANGUAGE_VARIABLE, _, current_language

Value = TypeVar("Value")
Piece = Callable[[], Any]
CORES_VARIABLE = "RATEIO_CORES"
_SERVE = f"import {__name__} as parallel; parallel._serve_parent()"  # not translated
_MOST_PROCESSES = 8  # each holds its own copy of the libraries
_MOST_COPIED_BYTES = 500_000_000  # to all fresh helpers together
_sharing = threading.Lock()  # held while pieces run, so that a piece starts no helpers of its own
_chores: ContextVar[tuple[deque[Piece], ...]] = ContextVar("chores", default=())


def usable_cores() -> int:
    if chosen := os.environ.get(CORES_VARIABLE, "").strip():
        if not chosen.isdecimal() or int(chosen) < 1:
            raise InputError(
                _(
                    "{variable} is '{value}'. Set it to a whole number, 1 or more.",
                    variable=CORES_VARIABLE,
                    value=chosen,
                )
            )
        return int(chosen)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def side_by_side(
    pieces: Sequence[Callable[[], Value]], task: str | None = None, *, fresh: bool = False
) -> list[Value]:
    """`[piece() for piece in pieces]`, with the same warnings and the same first error.

    A piece is a `functools.partial` of a module's function. It and its value must pickle, or it
    runs here; what it changes in its arguments may be lost. The first piece always runs here, and
    the others start in order, so put long ones first. `task` names a progress bar.
    On Linux helpers are forks, which start at once. Pass `fresh` for work that uses HiGHS or
    scikit-learn, whose threads do not survive a fork.
    """
    cores = usable_cores()
    # One piece left over would leave cores idle while it ran, so it shares them from the start.
    processes = len(pieces) if 1 < cores >= len(pieces) - 1 else min(cores, len(pieces))
    shared = processes > 1 and _sharing.acquire(blocking=False)
    work = _Work(pieces, task)
    try:
        if shared:
            work.start_helpers(min(processes, _MOST_PROCESSES) - 1, fresh)
        outcomes = work.finish()
    finally:
        work.stop_helpers()
        if shared:
            _sharing.release()
    for outcome in outcomes:
        repeat(outcome.journal)
        if outcome.error:
            raise outcome.error
    return [outcome.value for outcome in outcomes]


@contextmanager
def while_waiting(chores: Iterable[Piece]) -> Iterator[None]:
    """Imports and the like, to do if this process finds itself waiting for a helper in the block."""
    token = _chores.set((deque(chores), *_chores.get()))
    try:
        yield
    finally:
        _chores.reset(token)


def aside(piece: Callable[[], Value]) -> Value:
    """`piece()`, by a helper if this process has chores to do meanwhile."""
    if usable_cores() == 1 or not any(_chores.get()):
        return piece()
    pieces: list[Piece] = [_do_chores, piece]
    return cast(Value, side_by_side(pieces)[1])


def _do_chores() -> None:
    for chores in _chores.get():
        while chores:
            chores.popleft()()


@dataclass
class _Outcome:
    journal: Journal
    value: Any = None
    error: Exception | None = None


def _attempt(piece: Piece, listener: Listener) -> _Outcome:
    with recording(listener) as journal:
        outcome = _Outcome(journal)
        try:
            outcome.value = piece()
        except Exception as error:
            outcome.error = error
    journal.listener = None
    return outcome


@dataclass
class _Helper:
    orders: IO[bytes]
    replies: IO[bytes]
    stop: Callable[[], object]


class _Work:
    def __init__(self, pieces: Sequence[Piece], task: str | None) -> None:
        self._pieces, self._task = pieces, task
        self._waiting = deque(range(1, len(pieces)))
        self._outcomes: dict[int, _Outcome] = {}
        self._needed = len(pieces)  # fewer after an error, as later pieces would not have run
        self._mine = deque(range(len(pieces))[:1])
        self._news: queue.SimpleQueue[tuple[int, Any]] = queue.SimpleQueue()
        self._helpers: list[_Helper] = []
        self._threads: list[threading.Thread] = []

    def start_helpers(self, count: int, fresh: bool) -> None:
        # A fork would inherit the locks of other threads, with nobody to release them.
        forking = sys.platform == "linux" and threading.active_count() == 1 and not fresh
        try:
            parcel = b"" if forking else pickle.dumps([None, *self._pieces[1:]])
        except (pickle.PicklingError, TypeError, AttributeError):
            return
        count = min(count, _MOST_COPIED_BYTES // max(len(parcel), 1))
        with suppress(OSError):  # with no room for another process, fewer do the work
            while len(self._helpers) < count:
                self._helpers.append(_forked(self._pieces) if forking else _spawned())
        for helper in self._helpers:
            self._threads.append(
                threading.Thread(target=self._attend, args=(helper, parcel), daemon=True)
            )
            self._threads[-1].start()

    def finish(self) -> list[_Outcome]:
        outside = copy_context()  # where the caller's listener is

        def listen(task: str, done: int, total: int) -> None:
            outside.run(report_progress, task, done, total)
            while not self._news.empty():
                outside.run(self._hear, *self._news.get())

        self._count()
        while any(k not in self._outcomes for k in range(self._needed)):
            index = self._mine.popleft() if self._mine else self._take()
            if index is not None:
                self._hear(index, _attempt(self._pieces[index], listen))
            elif self._news.empty() and (chores := next(filter(None, _chores.get()), None)):
                chores.popleft()()
                continue
            with suppress(queue.Empty):  # the timeout lets Ctrl-C through on Windows
                self._hear(*self._news.get(block=index is None, timeout=0.2))
        return [self._outcomes[k] for k in range(self._needed)]

    def stop_helpers(self) -> None:
        self._waiting.clear()
        for helper in self._helpers:
            helper.stop()
        for thread in self._threads:
            thread.join()
        for helper in self._helpers:
            with suppress(OSError), helper.replies:
                helper.orders.close()

    def _take(self) -> int | None:
        try:
            index = self._waiting.popleft()
        except IndexError:
            return None
        return index if index < self._needed else None

    def _hear(self, index: int, news: _Outcome | tuple[str, int, int] | None) -> None:
        if news is None:
            self._mine.append(index)
        elif isinstance(news, _Outcome):
            self._outcomes[index] = news
            if news.error:
                self._needed = min(self._needed, index + 1)
            self._count()
        else:
            report_progress(*news)

    def _count(self) -> None:
        if self._task:
            report_progress(self._task, len(self._outcomes), len(self._pieces))

    def _attend(self, helper: _Helper, parcel: bytes) -> None:
        """Keep one helper busy. If it is lost, for whatever reason, its piece is handed back."""
        index = None
        try:
            helper.orders.write(parcel)
            helper.orders.flush()
            pickle.load(helper.replies)
            while (index := self._take()) is not None:
                pickle.dump(index, helper.orders)
                helper.orders.flush()
                news = None
                while not isinstance(news, _Outcome):
                    news = pickle.load(helper.replies)
                    self._news.put((index, news))
        except Exception:
            if index is not None:
                self._news.put((index, None))


def _forked(pieces: Sequence[Piece]) -> _Helper:
    if sys.platform != "linux":
        raise OSError
    (their_orders, orders), (replies, their_replies) = os.pipe(), os.pipe()
    with warnings.catch_warnings():
        # Python counts the idle threads of BLAS and Arrow, which both prepare for a fork.
        warnings.simplefilter("ignore", DeprecationWarning)
        process = os.fork()
    if process == 0:
        try:
            gc.freeze()  # collecting would copy every page that is shared with the parent
            os.close(orders)
            os.close(replies)
            _serve(os.fdopen(their_orders, "rb"), os.fdopen(their_replies, "wb"), pieces)
        finally:
            os._exit(0)
    os.close(their_orders)
    os.close(their_replies)

    def stop() -> None:
        with suppress(OSError):
            os.kill(process, signal.SIGKILL)
            os.waitpid(process, 0)

    return _Helper(os.fdopen(orders, "wb"), os.fdopen(replies, "rb"), stop)


def _spawned() -> _Helper:
    settings = {
        CORES_VARIABLE: "1",
        LANGUAGE_VARIABLE: current_language(),
        "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
    }
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", _SERVE],
        stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
        env=os.environ | settings,
    )  # fmt: skip
    assert child.stdin and child.stdout

    def stop() -> None:
        child.kill()
        child.wait()

    return _Helper(child.stdin, child.stdout, stop)


def _serve_parent() -> None:
    gc.set_threshold(100_000)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the replies
    _serve(sys.stdin.buffer, replies, pickle.load(sys.stdin.buffer))


def _serve(orders: IO[bytes], replies: IO[bytes], pieces: Sequence[Piece]) -> None:
    def reply(news: object) -> None:
        replies.write(pickle.dumps(news, pickle.HIGHEST_PROTOCOL))
        replies.flush()

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent stops this process
    reply("ready")
    while True:  # until the parent stops it, or goes away and so closes the pipe
        outcome = _attempt(pieces[pickle.load(orders)], lambda *progress: reply(progress))
        if outcome.error and not isinstance(outcome.error, RateioError):  # tracebacks do not pickle
            outcome.error.add_note("".join(traceback.format_tb(outcome.error.__traceback__)))
        reply(outcome)
