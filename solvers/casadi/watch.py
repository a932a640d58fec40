"""Following Ipopt's iterations from Python."""

import time
from collections.abc import Callable
from typing import Any, Self

import casadi
import numpy as np

from rateio.base.arrays import Floats
from rateio.base.journal import report_progress
from rateio.base.language import _
from rateio.solvers.ipopt import Attempt

Follower = Callable[[Floats, float], bool]
"""Given an iterate and its worst violation, says whether Ipopt should go on."""
_QUIET_S = 2.0
_EXPECTED_ITERATIONS = 100


class Watch:
    """Counts a solve's iterations over all its attempts, and reports them once it proves long."""

    def __init__(self, task: str) -> None:
        self._task, self._started = _("{task}: iterations", task=task), time.monotonic()
        self._iterations, self._shown = 0, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        if self._shown and error is None:
            report_progress(self._task, self._iterations, self._iterations)

    def follower(
        self, attempt: Attempt, wanted: Callable[[Floats, int, float], bool] | None = None
    ) -> Follower:
        """For one run, which goes on until it stalls, or is no longer `wanted`."""
        least: list[float] = []

        def goes_on(x: Floats, violation: float) -> bool:
            self._count()
            least.append(min(violation, *least[-1:], np.inf))
            if attempt.has_stalled(least):
                return False
            return wanted is None or wanted(x, len(least) - 1, violation)

        return goes_on

    def _count(self) -> None:
        self._iterations += 1
        if time.monotonic() - self._started >= _QUIET_S:
            # Nobody knows how many there will be, so the total is the next round figure.
            total = (self._iterations // _EXPECTED_ITERATIONS + 1) * _EXPECTED_ITERATIONS
            report_progress(self._task, self._iterations, total)
            self._shown = True


class Callback(casadi.Callback):  # type: ignore[misc]
    """Asks `goes_on(x, g)` after each iteration, but for those that only restore feasibility."""

    def __init__(self, variables: int, rows: int) -> None:
        super().__init__()
        self.goes_on: Callable[[Floats, Floats], bool] = lambda x, g: True
        self._sizes = {"f": 1, "x": variables, "lam_x": variables, "g": rows, "lam_g": rows}
        self._names: list[str] = casadi.nlpsol_out()
        self._error: BaseException | None = None
        self.construct("watch", {})

    def raise_error(self) -> None:
        """CasADi would swallow what `goes_on` raised."""
        error, self._error = self._error, None
        if error:
            raise error

    def get_n_in(self) -> int:
        return len(self._names)

    def get_sparsity_in(self, place: int) -> Any:
        name = self._names[place]
        return (
            casadi.Sparsity.dense(self._sizes[name])
            if name in self._sizes
            else casadi.Sparsity(0, 0)
        )

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        stop = np.frombuffer(results[0])
        try:
            x, g = (np.frombuffer(arguments[self._names.index(name)] or b"") for name in "xg")
            stop[0] = not self.goes_on(x, g)
        except BaseException as error:
            self._error, stop[0] = error, True
        return 0
