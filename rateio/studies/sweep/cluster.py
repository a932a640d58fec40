"""Running orders on a Dask cluster. Each of its workers needs Rateio installed, and nothing else."""

import importlib.metadata
import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from typing import Any

from rateio.base.errors import InputError, RateioError, SolveError, missing_extra, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.studies.provenance import versions
from rateio.studies.sweep.inputs import Order
from rateio.studies.sweep.outcome import Outcome, failure
from rateio.studies.sweep.workers import Crew, finished

try:
    import distributed
except ImportError:
    raise missing_extra("cluster", "--scheduler") from None

_CONNECT_TIMEOUT_S = 15
_ORDERS_IN_HAND = 2000
_FETCH_S = 5.0
_PATIENCE_S = 45.0  # for a worker to come back, once none is left
_DASK_LOGS = ("distributed.client", "distributed.batched", "distributed.core", "distributed.utils")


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
        self._address, self._plugin = address, f"rateio-sweep-{uuid.uuid4().hex}"
        self._had_workers, self._threads = False, 0
        self._empty_since: float | None = None
        with ExitStack() as opened:
            for log in map(logging.getLogger, _DASK_LOGS):  # they print tracebacks of lost links
                opened.callback(log.setLevel, log.level)
                log.setLevel(logging.CRITICAL + 1)
            try:
                self._client = distributed.Client(
                    address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False
                )
            except (OSError, ValueError) as error:
                raise InputError(
                    _(
                        "No Dask scheduler answers at {address}: {cause}",
                        address=address,
                        cause=error,
                    )
                ) from None
            opened.callback(self._leave)
            self._require_own_version_everywhere()
            try:
                self._client.register_plugin(_CrewPlugin(files, time_limit_s), name=self._plugin)
            except Exception as error:  # whatever the scheduler or a worker raised
                raise InputError(
                    _(
                        "The cluster cannot run Rateio ({cause}). Install version {version} on "
                        "every machine, the scheduler's too.",
                        cause=repr(error),
                        version=versions()["rateio"],
                    )
                ) from None
            self._opened = opened.pop_all()

    @property
    def size(self) -> int:
        """How many points are solved at once, as first seen. At least 1, even if the link is lost."""
        with suppress(Exception):  # whatever Dask raised; `outcomes` explains it
            self._threads = self._threads or sum(self._client.nthreads().values())
        return max(self._threads, 1)

    def outcomes(self, orders: Iterable[Order]) -> Iterator[tuple[Order, Outcome]]:
        try:
            for order, done in finished(orders, self._submit, _ORDERS_IN_HAND, self._count_workers):
                self._had_workers, self._empty_since = True, None
                try:
                    outcome = self._fetched(done.result())
                except distributed.KilledWorker:
                    outcome = failure("crashed", _("Every Dask worker that took it died."))
                _require_own_version({_("one that joined later"): outcome["rateio"]})
                yield order, outcome
        except RateioError:
            raise
        except Exception as error:  # whatever Dask raised
            raise self._breakdown(error) from None

    def close(self) -> None:
        self._opened.close()

    def _submit(self, order: Order) -> Future[Any]:
        """Ends with Dask's own future. Dask's executor can fail on a result whose worker dies."""
        done = Future[Any]()
        future = self._client.submit(_run_on_worker, self._plugin, order, pure=False)
        future.add_done_callback(done.set_result)
        return done

    def _fetched(self, future: Any) -> Outcome:
        """A result is lost if its worker dies first, and must then wait for another."""
        while True:
            with suppress(TimeoutError):
                return dict(future.result(timeout=_FETCH_S))
            self._count_workers()

    def _count_workers(self) -> None:
        """A new cluster may wait in a queue for as long as it likes."""
        if self._client.nthreads():
            self._had_workers, self._empty_since = True, None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            notice = _(
                "The scheduler at {address} has no workers, so the sweep is waiting for some.",
                address=self._address,
            )
            logging.getLogger("rateio").warning(notice)  # a warning is shown only at the end
            warn(_("The scheduler had no workers for a time, so the sweep waited for some."))
        elif self._had_workers and time.monotonic() - self._empty_since > _PATIENCE_S:
            raise SolveError(
                _(
                    "No Dask worker is left, and none joined in {seconds:g} s. Start some, and run "
                    "the command again to resume.",
                    seconds=_PATIENCE_S,
                )
            )

    def _require_own_version_everywhere(self) -> None:
        """Asked of the standard library, since another version may lack this module."""
        found = self._client.run(importlib.metadata.version, "rateio", on_error="return")
        self._had_workers |= bool(found)
        _require_own_version(
            {at: v if isinstance(v, str) else _("none") for at, v in found.items()}
        )

    def _breakdown(self, error: Exception) -> RateioError:
        if self._client.status == "running":
            with suppress(OSError):
                self._require_own_version_everywhere()
                return SolveError(
                    _(
                        "The cluster failed ({cause}). Run the command again to resume.",
                        cause=repr(error),
                    )
                )
        return SolveError(
            _(
                "The Dask scheduler at {address} was lost. Start it, and run the command again to "
                "resume.",
                address=self._address,
            )
        )

    def _leave(self) -> None:
        with suppress(Exception):  # the scheduler may be gone, or never have had the plugin
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._plugin)
        with suppress(OSError):
            self._client.close()


def _require_own_version(of_workers: Mapping[str, str]) -> None:
    own = versions()["rateio"]
    if others := {worker: found for worker, found in of_workers.items() if found != own}:
        raise InputError(
            _(
                "This is Rateio {own}, but some Dask workers have another version ({versions}): "
                "{workers}. Their results could differ. Install the same version on every machine.",
                own=own,
                versions=name_some(dict.fromkeys(others.values())),
                workers=name_some(others),
            )
        )
