"""Telling the user how many solves a sweep needs, and soon after, how long they will take."""

from collections.abc import Callable
from time import monotonic

from rateio.base.language import _, joined, plural
from rateio.studies.sweep.design.points import Design

Notices = Callable[[str], None]
"""Shows a sentence at once. A warning is shown only at the end."""
_FEWEST_TIMED, _LEAST_TIMED_S = 3, 3.0
_WORTH_TELLING_S = 10.0


class Forecast:
    def __init__(self, design: Design, command: str, tell: Notices) -> None:
        self._design, self._command, self._tell = design, command, tell
        self._left = self._timed = 0
        self._since: float | None = None
        self._has_told = False

    def begin(self, due: int, saved: int) -> None:
        self._left, design = due, self._design
        if due < 2:
            return
        said = [
            _("This sweep needs {count:,} solves of {command}.", count=due, command=self._command)
        ]
        if design.points_per_sample > 1:
            said.append(
                _(
                    "Each of its {samples:,} samples takes {points}: one for each input, and two more.",
                    samples=design.samples,
                    points=design.points_per_sample,
                )
            )
        if (
            scenarios := len({point.scenario_name for point in design.points})
        ) > 1 and design.inputs:
            said.append(_("It repeats every point in {count:,} scenarios.", count=scenarios))
        if repeats := len(design.points) - due - saved:
            said.append(
                plural(
                    "{count} point equals another, and needs no solve.",
                    "{count:,} points equal others, and need no solve.",
                    repeats,
                )
            )
        if saved:
            said.append(
                plural(
                    "{count} more is in the checkpoint.",
                    "{count:,} more are in the checkpoint.",
                    saved,
                )
            )
        self._tell(joined(said))

    def advance(self, workers: int) -> None:
        """After each point. A worker's first is slowed by its start and its models, and is not timed."""
        self._left, self._timed = self._left - 1, self._timed + 1
        if self._since is None:
            if self._timed >= workers:
                self._since, self._timed = monotonic(), 0
            return
        # Workers tend to finish together, so only whole rounds give the pace.
        elapsed_s, is_round = monotonic() - self._since, self._timed % workers == 0
        if is_round and self._timed >= _FEWEST_TIMED and elapsed_s >= _LEAST_TIMED_S:
            left_s = self._left * elapsed_s / self._timed
            if left_s >= _WORTH_TELLING_S and not self._has_told:
                self._has_told = True
                self._tell(
                    _(
                        "At the pace so far, the other {count:,} will take about {time}.",
                        count=self._left,
                        time=_rounded(left_s),
                    )
                )


def _rounded(seconds: float) -> str:
    if seconds < 90:
        return _("{count:.0f} s", count=round(seconds, -1))
    if seconds < 90 * 60:
        return _("{count:.0f} min", count=seconds / 60)
    return _("{count:,.1f} h", count=seconds / 3600)
