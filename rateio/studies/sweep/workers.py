"""Running orders in child processes, on this machine."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice
from pathlib import Path

from rateio.base.errors import SolveError
from rateio.base.language import _
from rateio.base.parallel import CORES_VARIABLE, usable_cores
from rateio.studies.sweep.inputs import Order, unpack
from rateio.studies.sweep.outcome import Outcome, failure

_CHILD = ("-m", "rateio.studies.sweep.child")
_ONE_THREAD = dict.fromkeys(
    (CORES_VARIABLE, "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


class Worker:
    """One child process, started on demand and again after it ends."""

    def __init__(self, folder: Path, time_limit_s: float | None) -> None:
        self._folder, self._time_limit_s = folder, time_limit_s
        self._child: subprocess.Popen[str] | None = None
        self._closed = False

    def run(self, order: Order) -> Outcome:
        # A second try tells a point that crashes from a process that something else killed.
        return (
            self._try(order)
            or self._try(order)
            or failure("crashed", _("Its process ended abruptly, twice."))
        )

    def close(self) -> None:
        self._closed = True
        if child := self._child:
            child.kill()
            child.wait()

    def _try(self, order: Order) -> Outcome | None:
        if self._closed:
            return None
        expired, reply = threading.Event(), ""
        child = self._child or self._start(order.command)
        assert child.stdin and child.stdout

        def expire() -> None:
            expired.set()
            child.kill()

        timer = threading.Timer(self._time_limit_s, expire) if self._time_limit_s else None
        with suppress(OSError):
            if timer:
                timer.start()
            print(json.dumps([order.study_json, order.keep]), file=child.stdin, flush=True)
            reply = child.stdout.readline()
        if timer:
            timer.cancel()
            timer.join()
        if expired.is_set() or not reply.endswith("\n"):
            self._child = None
            with suppress(OSError), child:
                child.kill()
        if reply.endswith("\n"):
            return dict(json.loads(reply))
        if expired.is_set():
            late = _("It passed the limit of {seconds:g} s.", seconds=self._time_limit_s)
            return failure("timeout", late) | {"limit_s": self._time_limit_s}
        return None

    def _start(self, command: str) -> "subprocess.Popen[str]":
        # A plain subprocess needs no `if __name__ == "__main__"` in users' scripts on Windows,
        # and can be started from a Dask worker, which multiprocessing cannot.
        arguments = [sys.executable, "-P", *_CHILD, command, str(self._folder)]
        with tempfile.TemporaryFile() as log:
            self._child = child = subprocess.Popen(
                arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log,
                env=os.environ | _ONE_THREAD, encoding="ascii",
            )  # fmt: skip
            assert child.stdout
            if self._closed:
                child.kill()
            if not child.stdout.readline() and child.wait() == 1 and not self._closed:
                log.seek(0)
                raise SolveError(
                    _(
                        "A worker could not start: {cause}",
                        cause=log.read().decode(errors="replace")[-500:],
                    )
                )
        return child


class Crew:
    """Workers that share one copy of the files. Each calling thread gets one to itself."""

    def __init__(self, files: dict[str, bytes], time_limit_s: float | None) -> None:
        self._scratch = tempfile.TemporaryDirectory(
            prefix="rateio-sweep-", ignore_cleanup_errors=True
        )
        unpack(files, Path(self._scratch.name))
        self._time_limit_s = time_limit_s
        self._workers: list[Worker] = []
        self._idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()

    def run(self, order: Order) -> Outcome:
        try:
            worker = self._idle.get_nowait()
        except queue.Empty:
            worker = Worker(Path(self._scratch.name), self._time_limit_s)
            self._workers.append(worker)
        try:
            return worker.run(order)
        finally:
            self._idle.put(worker)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()
        self._scratch.cleanup()


class LocalPool:
    def __init__(
        self, files: dict[str, bytes], time_limit_s: float | None, workers: int | None
    ) -> None:
        self._size = workers or usable_cores()
        self._crew, self._threads = Crew(files, time_limit_s), ThreadPoolExecutor(self._size)

    def outcomes(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Outcome]]:
        """As they finish. Only a few orders are in hand at a time."""
        waiting = iter(orders)
        running: dict[Future[Outcome], Order] = {}
        while True:
            for order in islice(waiting, 2 * self._size - len(running)):
                running[self._threads.submit(self._crew.run, order)] = order
            if not running:
                return
            # The timeout lets Ctrl-C through on Windows.
            for done in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                yield running.pop(done), done.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._crew.close()
