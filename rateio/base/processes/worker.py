"""A Python process that works for this one. Sweeps and `side_by_side` both use it.

It is a plain process: multiprocessing would need a `__main__` guard in users' scripts, and cannot
start inside a Dask worker. Cloudpickle carries functions from a script or a notebook to it.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import cloudpickle
import psutil

from rateio.base.errors import RateioError, SolveError
from rateio.base.journal import Journal, Listener, recording, repeat, report_progress
from rateio.base.language import LANGUAGE_VARIABLE, _, current_language
from rateio.base.processes.scratch import Scratch, drop_lifelines, python_path

CORES_VARIABLE = "RATEIO_CORES"
Preparation = Callable[[], Callable[[Any], Any]]
"""Called once in a worker. It returns the function that answers each call, and may keep state."""
_SERVE = f"import {__name__} as worker; worker._serve_parent()"  # not translated


class WorkerLost(Exception):
    """Its process ended, or a message to it or from it did not pickle."""


@dataclass
class Attempt:
    """How a call ended, and what it had to say."""

    journal: Journal
    value: Any = None
    error: Exception | None = None

    def result(self) -> Any:
        """As if the call were made here and now."""
        repeat(self.journal)
        if self.error:
            raise self.error
        return self.value


def attempt(function: Callable[[], Any], listener: Listener) -> Attempt:
    with recording(listener) as journal:
        made = Attempt(journal)
        try:
            made.value = function()
        except Exception as error:
            made.error = error
    journal.listener = None
    return made


class Worker:
    """Call `wait_until_ready`, then `call` as often as needed. Any thread may `close` it."""

    def __init__(self, prepare: Preparation, *, fork: bool = False) -> None:
        """A fork is ready at once and shares this process's memory. A new Python takes a second."""
        self._scratch, self._unsent = Scratch(), None if fork else prepare
        self._log = self._scratch.folder / "printed.txt"
        try:
            self._orders, self._replies = self._fork(prepare) if fork else self._spawn()
        except BaseException:
            self._scratch.close()
            raise

    def wait_until_ready(self) -> None:
        try:
            self._exchange((str(self._scratch.folder), self._unsent), report_progress)
        except WorkerLost:
            with suppress(OSError, IndexError):  # one that was killed has printed nothing
                cause = self._log.read_text(errors="replace").splitlines()[-1]
                raise SolveError(_("A worker could not start: {cause}", cause=cause)) from None
            raise

    def call(
        self, argument: Any, listener: Listener = report_progress, time_limit_s: float | None = None
    ) -> Attempt:
        """After WorkerLost or TimeoutError, it only remains to close the worker."""
        if time_limit_s is None:
            return self._exchange(argument, listener)
        with ThreadPoolExecutor(1) as waiter:  # Windows cannot read a pipe with a time limit
            answer = waiter.submit(self._exchange, argument, listener)
            try:
                return answer.result(time_limit_s)
            finally:
                if not answer.done():
                    self._scratch.end_process()

    def close(self) -> None:
        self._scratch.close()
        with suppress(OSError), self._replies:
            self._orders.close()

    def _exchange(self, message: Any, listener: Listener) -> Attempt:
        try:
            _send(self._orders, message)
            while not isinstance(reply := pickle.load(self._replies), Attempt):
                listener(*reply)
        except Exception as error:
            raise WorkerLost from error
        return reply

    def _spawn(self) -> tuple[IO[bytes], IO[bytes]]:
        variables = python_path() | {CORES_VARIABLE: "1", LANGUAGE_VARIABLE: current_language()}
        with self._log.open("wb") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            process = self._scratch.start([sys.executable, "-P", "-c", _SERVE], variables, **pipes)
        assert process.stdin and process.stdout
        return process.stdin, process.stdout

    def _fork(self, prepare: Preparation) -> tuple[IO[bytes], IO[bytes]]:
        (their_orders, orders), (replies, their_replies) = os.pipe(), os.pipe()
        with warnings.catch_warnings():
            # Python counts the idle threads of BLAS and Arrow, which both prepare for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if pid == 0:
            try:
                gc.freeze()  # collecting would copy every page that is shared with the parent
                drop_lifelines()
                os.close(orders)
                _serve(os.fdopen(their_orders, "rb"), os.fdopen(their_replies, "wb"), prepare)
            finally:
                os._exit(0)
        self._scratch.adopt(psutil.Process(pid))
        os.close(their_orders)
        os.close(their_replies)
        return os.fdopen(orders, "wb"), os.fdopen(replies, "rb")


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _serve_parent() -> None:
    gc.set_threshold(100_000)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the replies
    _serve(sys.stdin.buffer, replies)


def _serve(orders: IO[bytes], replies: IO[bytes], inherited: Preparation | None = None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends this process
    tempfile.tempdir, sent = pickle.load(orders)  # so its own temporary files go when it does
    function = (inherited or sent)()
    _send(replies, Attempt(Journal()))
    while True:
        made = attempt(partial(function, pickle.load(orders)), lambda *step: _send(replies, step))
        if made.error and not isinstance(made.error, RateioError):  # tracebacks do not pickle
            made.error.add_note("".join(traceback.format_tb(made.error.__traceback__)))
        _send(replies, made)
