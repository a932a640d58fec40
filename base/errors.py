"""The errors that users see. Each message names the place, the cause and the remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_LISTED = 50


class RateioError(Exception):
    """Base of every error that Rateio raises on purpose."""


class InputError(RateioError):
    """The input cannot be used. `problems` holds every fault that was found."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"- {problem}" for problem in self.problems[:_LISTED]]
        if len(self.problems) > _LISTED:
            lines.append(f"- and {len(self.problems) - _LISTED} more")
        return "\n".join([f"{len(self.problems)} problems in the input:", *lines])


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
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggest(wrong: str, choices: Iterable[object]) -> str:
    """A sentence with the nearest right name, or else with the choices."""
    names = [str(choice) for choice in choices]
    folded = {name.casefold(): name for name in names}
    nearest = difflib.get_close_matches(wrong.casefold(), folded, n=1)
    if nearest:
        return f"Did you mean '{folded[nearest[0]]}'?"
    return f"Choose from: {name_some(names, 20)}." if names else "There is none to choose from."


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(
        f"{purpose} needs the '{extra}' extra. In Rateio's folder, run: pip install \".[{extra}]\""
    )
