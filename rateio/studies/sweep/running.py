"""Solving a sweep's points: recall the saved ones, and hand the rest to workers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rateio.base.errors import Problems
from rateio.base.journal import report_progress, warn
from rateio.base.language import plural
from rateio.studies.inputs.context import Extension
from rateio.studies.provenance import versions
from rateio.studies.schema.study import Study
from rateio.studies.sweep.checkpoint import Checkpoint
from rateio.studies.sweep.design.points import Point
from rateio.studies.sweep.extension import packed
from rateio.studies.sweep.forecast import Forecast
from rateio.studies.sweep.inputs import Bundle, Order, Request
from rateio.studies.sweep.outcome import OnDemand, Outcome
from rateio.studies.sweep.workers import LocalPool

if TYPE_CHECKING:
    from rateio.studies.sweep.cluster import ClusterPool

_FIRST_VERSION = "0.1.0"  # which did not sign every outcome


class Runner:
    def __init__(
        self,
        request: Request,
        extend: Extension | None,
        study_at: Callable[[Point], Study],
        time_limit_s: float | None,
        checkpoint: Path | None,
        workers: int | None,
        scheduler: str | None,
    ) -> None:
        self._request, self._study_at, self._time_limit_s = request, study_at, time_limit_s
        self._workers, self._scheduler = workers, scheduler
        self._bundle, self._checkpoint = Bundle(), Checkpoint(checkpoint)
        if extend is not None:
            name, self._bundle.files[name] = packed(extend)
            self._request = replace(request, extension=name)
        self._saved_before = set(self._checkpoint.keys)
        self._used: set[str] = set()
        self._pool: LocalPool | ClusterPool | None = None

    def keys(self, points: Sequence[Point]) -> list[str]:
        """Validates every point and reads its files."""
        problems, keys = Problems(), []
        for point in points:
            with problems.catching():
                keys.append(self._order(point).key)
        problems.raise_any()
        return keys

    def solve(
        self,
        points: Sequence[Point],
        keys: Sequence[str],
        task: str,
        forecast: Forecast | None = None,
    ) -> Sequence[Outcome]:
        checkpoint = self._checkpoint
        distinct = dict(zip(keys, points, strict=True))
        due = [
            point
            for key, point in distinct.items()
            if not checkpoint.is_finished(
                key, self._time_limit_s, with_accounts=self._request.with_accounts
            )
        ]
        done = len(distinct) - len(due)
        if due:
            if forecast:
                forecast.begin(len(due), done)
            report_progress(task, done, len(distinct))
            pool = self._open_pool()
            for order, outcome in pool.outcomes(map(self._order, due)):
                checkpoint.add(order.key, outcome)
                self._saved_before.discard(order.key)
                done += 1
                report_progress(task, done, len(distinct))
                if forecast:
                    forecast.advance(pool.size)
        self._used |= set(keys)
        return OnDemand(checkpoint.outcome, keys)

    def account_for_saved_points(self, keys: Sequence[str]) -> int:
        """Warn of saved points set aside or from another version. Counts the keys recalled."""
        reused, now = self._saved_before & self._used, versions()["rateio"]
        if unused := len(self._saved_before) - len(reused):
            warn(
                plural(
                    "{count} saved point has other inputs or values than this sweep's, and was not "
                    "used.",
                    "{count:,} saved points have other inputs or values than this sweep's, and were "
                    "not used.",
                    unused,
                )
            )
        makers = [self._checkpoint.outcome(key).get("rateio", _FIRST_VERSION) for key in reused]
        if others := [version for version in makers if version != now]:
            warn(
                plural(
                    "{count} point was saved by Rateio {versions}, and this is {now}. Results have "
                    "been corrected between versions (docs/upgrading.md), so it may not match the "
                    "others. Use a new --out to solve it again.",
                    "{count:,} points were saved by Rateio {versions}, and this is {now}. Results "
                    "have been corrected between versions (docs/upgrading.md), so they may not "
                    "match the others. Use a new --out to solve them again.",
                    len(others),
                    versions=", ".join(sorted(set(map(str, others)))),
                    now=now,
                )
            )
        return sum(key in reused for key in keys)

    def close(self) -> None:
        if self._pool:
            self._pool.close()

    def _order(self, point: Point) -> Order:
        return self._bundle.order(self._request, self._study_at(point))

    def _open_pool(self) -> "LocalPool | ClusterPool":
        if self._pool is None and self._scheduler:
            from rateio.studies.sweep.cluster import ClusterPool

            self._pool = ClusterPool(self._bundle.files, self._time_limit_s, self._scheduler)
        if self._pool is None:
            self._pool = LocalPool(self._bundle.files, self._time_limit_s, self._workers)
        return self._pool
