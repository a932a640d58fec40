"""The errors that users see. Each message names the place, the cause and the remedy."""

import difflib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from rateio.base.language import _, joined

_LISTED = 50


class RateioError(Exception):
    """Base of every error that Rateio raises on purpose."""

    warnings: tuple[str, ...] = ()
    """Those gathered before the error, which often explain it."""


class InputError(RateioError):
    """The input cannot be used. `problems` holds every fault that was found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = list(self.problems[:_LISTED])
        if len(self.problems) > _LISTED:
            lines.append(_("and {count:,} more", count=len(self.problems) - _LISTED))
        heading = _("{count} problems in the input:", count=len(self.problems))
        return joined([heading, *lines], "\n- ")


class SolveError(RateioError):
    """The input is valid but no solution was found."""


class InfeasibleError(SolveError):
    """The limits cannot all be met."""


class Problems:
    """Gathers faults so that the user sees them all at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def add(self, *problems: str) -> None:
        self._found.extend(problems)

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Keep an InputError raised in the block, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self.add(*error.problems)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*dict.fromkeys(self._found))


def name_some(items: Iterable[object], most: int = 8) -> str:
    """'a, b, c and 12 more', for messages about many elements."""
    names = [str(item) for item in items]
    shown = joined(names[:most], ", ")
    if len(names) <= most:
        return shown
    return _("{names} and {count} more", names=shown, count=len(names) - most)


def suggest(wrong: str, choices: Iterable[object]) -> str:
    """A sentence with the nearest right name, or else with the choices."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    from_other_end = re.sub(r"^(\d+)-(\d+)", r"\2-\1", wrong.casefold())  # of a branch
    sought = from_other_end if from_other_end in folded else wrong.casefold()
    nearest = difflib.get_close_matches(sought, folded, n=1)
    if nearest:
        return _("Did you mean '{name}'?", name=folded[nearest[0]])
    if not names:
        return _("There is none to choose from.")
    return _("Choose from: {names}.", names=name_some(names, 20))


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        _(
            "{purpose} needs the '{extra}' extra. In Rateio's folder, run: pip install \".[{extra}]\"",
            purpose=purpose,
            extra=extra,
        )
    )
