"""Independent pieces of work on several cores, with the outcome they would have on one.

This process works too, and workers take pieces only once they are ready, so a slow start costs
little.
"""

import io
import os
import pickle
import queue
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from contextvars import copy_context
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import cloudpickle
from threadpoolctl import threadpool_limits

from rateio.base.errors import InputError
from rateio.base.journal import report_progress
from rateio.base.language import _
from rateio.base.processes.worker import CORES_VARIABLE, Attempt, Worker, attempt

Value = TypeVar("Value")
Pieces = Sequence[Callable[[], Any]]
_MOST_COPIED_BYTES = 500_000_000  # to all fresh workers together
_sharing = threading.Lock()  # held while pieces run, so that a piece starts no workers of its own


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
    pieces: Sequence[Callable[[], Value]],
    task: str | None = None,
    *,
    fresh: bool = False,
    most_processes: int = 8,
) -> list[Value]:
    """`[piece() for piece in pieces]`, with the same warnings and the same first error.

    A piece that does not pickle, or whose worker is lost, runs here. What a piece changes in its
    arguments may be lost. The first piece always runs here, and the others start in order, so put
    long ones first. `task` names a progress bar. Each process has one BLAS thread.
    On Linux workers are forks, which start at once. Pass `fresh` for work that uses HiGHS or
    scikit-learn, whose threads do not survive a fork.
    """
    cores = usable_cores()
    # One piece left over would leave cores idle while it ran, so it shares them from the start.
    processes = len(pieces) if 1 < cores >= len(pieces) - 1 else min(cores, len(pieces))
    work = _Work(pieces, task)
    with ExitStack() as ending:
        if processes > 1 and _sharing.acquire(blocking=False):
            ending.callback(_sharing.release)
            ending.enter_context(threadpool_limits(1, "blas"))
            attendants = ending.enter_context(ThreadPoolExecutor(processes))
            for worker in _workers(pieces, min(processes, most_processes) - 1, fresh, ending):
                attendants.submit(work.attend, worker)
        return work.finish()


def _workers(pieces: Pieces, count: int, fresh: bool, ending: ExitStack) -> list[Worker]:
    # A fork would inherit the locks of other threads, with nobody to release them.
    fork = sys.platform == "linux" and threading.active_count() == 1 and not fresh
    workers: list[Worker] = []
    # With no room for another process, or with pieces that do not pickle, fewer do the work.
    with suppress(OSError, pickle.PicklingError, TypeError):
        # Pickled now, since the first piece may change what the others share.
        parcel = b"" if fork else _pickled([None, *pieces[1:]])
        prepare = partial(_by_position, pieces if fork else parcel)
        while len(workers) < min(count, _MOST_COPIED_BYTES // max(len(parcel), 1)):
            workers.append(ending.enter_context(closing(Worker(prepare, fork=fork))))
    return workers


def _pickled(value: object) -> bytes:
    """Gives up early on what is too large to send, since a whole copy might not fit in memory."""

    class Bounded(io.BytesIO):
        def write(self, data: Any) -> int:
            if self.tell() + memoryview(data).nbytes > _MOST_COPIED_BYTES:
                raise pickle.PicklingError
            return super().write(data)

    cloudpickle.dump(value, parcel := Bounded())
    return parcel.getvalue()


def _by_position(given: Pieces | bytes) -> Callable[[int], Any]:
    pieces = pickle.loads(given) if isinstance(given, bytes) else given
    return lambda position: pieces[position]()


class _Work:
    """A thread feeds each worker. Only the calling thread hears their news."""

    def __init__(self, pieces: Pieces, task: str | None) -> None:
        self._pieces, self._task = pieces, task
        self._waiting = deque(range(1, len(pieces)))
        self._made: dict[int, Attempt | None] = {}  # None where the worker was lost
        self._news: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._caller = copy_context()  # where the caller's listener is

    def finish(self) -> list[Any]:
        self._count()
        for position in chain([0] if self._pieces else [], self._taken()):
            self._record(position, attempt(self._pieces[position], self._listen))
            self._catch_up()
        values = []
        for position, piece in enumerate(self._pieces):
            while position not in self._made:
                with suppress(queue.Empty):  # the timeout lets Ctrl-C through on Windows
                    self._news.get(timeout=0.2)()
            values.append((self._made[position] or attempt(piece, self._listen)).result())
        return values

    def attend(self, worker: Worker) -> None:
        """An error here only leaves this worker's share to the others."""
        worker.wait_until_ready()
        for position in self._taken():
            made = None
            try:
                made = worker.call(
                    position, lambda *s: self._news.put(partial(report_progress, *s))
                )
            finally:
                self._news.put(partial(self._record, position, made))

    def _taken(self) -> Iterator[int]:
        with suppress(IndexError):
            while True:
                yield self._waiting.popleft()

    def _record(self, position: int, made: Attempt | None) -> None:
        self._made[position] = made
        if made and made.error:
            self._waiting.clear()  # on one core, the later pieces would not have run
        self._count()

    def _count(self) -> None:
        if self._task:
            report_progress(self._task, len(self._made), len(self._pieces))

    def _listen(self, task: str, done: int, total: int) -> None:
        self._caller.run(report_progress, task, done, total)
        self._caller.run(self._catch_up)

    def _catch_up(self) -> None:
        while not self._news.empty():
            self._news.get()()
