"""Running orders in workers on this machine.

A process of its own can be stopped at a time limit, and can crash without ending the sweep.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any

from rateio.base.language import _, joined
from rateio.base.parallel import usable_cores
from rateio.base.processes.scratch import Scratch
from rateio.base.processes.worker import Worker, WorkerLost
from rateio.studies.sweep.child import evaluator
from rateio.studies.sweep.inputs import Order, unpack
from rateio.studies.sweep.outcome import Outcome, failure

_SILENCE_S = 1.0  # a wait without a limit would keep Ctrl-C out on Windows


class Crew:
    """Workers that share one copy of the files. Each calling thread gets one to itself."""

    def __init__(self, files: dict[str, bytes], time_limit_s: float | None) -> None:
        self._time_limit_s, self._scratch = time_limit_s, Scratch()
        self._workers: dict[int, Worker] = {}
        self._hiring, self._closed = threading.Lock(), False
        try:
            unpack(files, self._scratch.folder)
        except BaseException:
            self.close()
            raise

    def run(self, order: Order) -> Outcome:
        # A second try tells a point that crashes from a process that something else killed.
        for _try in range(2):
            try:
                made = self._own_worker(order.request.command).call(
                    order, time_limit_s=self._time_limit_s
                )
                return dict(made.result())
            except WorkerLost:
                self._dismiss()
            except TimeoutError:
                self._dismiss()
                late = _("It passed the limit of {seconds:g} s.", seconds=self._time_limit_s)
                return failure("timeout", late) | {"limit_s": self._time_limit_s}
        hint = _("If the memory ran out, fewer --workers may help.")
        return failure("crashed", joined([_("Its process ended abruptly, twice."), hint]))

    def close(self) -> None:
        with self._hiring:
            self._closed = True
            for worker in self._workers.values():
                worker.close()
        self._scratch.close()

    def _own_worker(self, command: str) -> Worker:
        with self._hiring:
            if self._closed:
                raise WorkerLost
            if worker := self._workers.get(threading.get_ident()):
                return worker
            worker = Worker(partial(evaluator, command, self._scratch.folder))
            self._workers[threading.get_ident()] = worker
        worker.wait_until_ready()
        return worker

    def _dismiss(self) -> None:
        with self._hiring:
            if worker := self._workers.pop(threading.get_ident(), None):
                worker.close()


class LocalPool:
    def __init__(
        self, files: dict[str, bytes], time_limit_s: float | None, workers: int | None
    ) -> None:
        self.size = workers or usable_cores()
        self._crew, self._threads = Crew(files, time_limit_s), ThreadPoolExecutor(self.size)

    def outcomes(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Outcome]]:
        running = finished(orders, lambda o: self._threads.submit(self._crew.run, o), 2 * self.size)
        return ((order, done.result()) for order, done in running)

    def close(self) -> None:
        self._crew.close()
        self._threads.shutdown(cancel_futures=True)


def finished(
    orders: Iterable[Order],
    submit: Callable[[Order], Future[Any]],
    in_hand: int,
    after_silence: Callable[[], None] = lambda: None,
) -> Iterator[tuple[Order, Future[Any]]]:
    """As they finish, with only so many submitted at a time."""
    waiting, running = iter(orders), dict[Future[Any], Order]()
    while True:
        running |= {submit(order): order for order in islice(waiting, in_hand - len(running))}
        if not running:
            return
        if not (done := wait(running, _SILENCE_S, FIRST_COMPLETED).done):
            after_silence()
        yield from ((running.pop(future), future) for future in done)
