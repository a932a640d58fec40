"""Running orders on a Dask cluster. Each of its workers needs Rateio installed, and nothing else."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from rateio.base.errors import InputError, SolveError, missing_extra
from rateio.base.journal import warn
from rateio.studies.sweep.inputs import Order
from rateio.studies.sweep.workers import Crew, Outcome, failure

try:
    import distributed
except ImportError:
    raise missing_extra("cluster", "--scheduler") from None

_CONNECT_TIMEOUT_S = 15
_ORDERS_IN_HAND = 2000


class _CrewPlugin(distributed.WorkerPlugin):  # type: ignore[misc]
    """Carries the files to every worker, including those that join or restart later."""

    def __init__(self, files: dict[str, bytes], time_limit_s: float | None) -> None:
        self._files, self._time_limit_s = files, time_limit_s

    def setup(self, worker: Any) -> None:
        self.crew = Crew(self._files, self._time_limit_s)

    def teardown(self, worker: Any) -> None:
        self.crew.close()


def _run_on_worker(plugin: str, order: Order) -> Outcome:
    outcome: Outcome = distributed.get_worker().plugins[plugin].crew.run(order)
    return outcome


class ClusterPool:
    def __init__(self, files: dict[str, bytes], time_limit_s: float | None, address: str) -> None:
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from None
        self._plugin = f"rateio-sweep-{uuid.uuid4().hex}"
        try:
            self._client.register_plugin(_CrewPlugin(files, time_limit_s), name=self._plugin)
        except Exception as error:  # whatever the scheduler or a worker raised
            self._client.close()
            raise InputError(
                f"The cluster cannot run Rateio ({error!r}). Install it on every machine."
            ) from None
        if not self._client.nthreads():
            warn("The scheduler had no workers at the start, so the sweep waited for some.")

    def outcomes(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Outcome]]:
        waiting, running = iter(orders), {}
        finished = distributed.as_completed(loop=self._client.loop)

        def submit(count: int) -> None:
            for order in islice(waiting, count):
                future = self._client.submit(_run_on_worker, self._plugin, order, pure=False)
                running[future.key] = order
                finished.add(future)

        submit(_ORDERS_IN_HAND)
        for future in finished:
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = failure("crashed", "Every Dask worker that took it died.")
            except Exception as error:
                raise SolveError(
                    f"The cluster failed ({error!r}). Run the command again to resume."
                ) from None
            yield running.pop(future.key), outcome
            submit(1)

    def close(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.unregister_worker_plugin(self._plugin)
        self._client.close()
