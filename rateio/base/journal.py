"""What a run has to say besides its numbers: warnings, notes, the files it read, and progress."""

import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TypeVar

from rateio.base.errors import RateioError
from rateio.base.language import _
from rateio.base.limits import shortages_explained

Item = TypeVar("Item")
Listener = Callable[[str, int, int], None]
"""Called with a task's name, the steps done and the steps in all."""


class RateioWarning(UserWarning):
    """Issued outside a command. Inside one, warnings go to the result's summary."""


@dataclass
class Journal:
    listener: Listener | None = None
    warnings: list[str] = field(default_factory=list)
    input_hashes: dict[str, str] = field(default_factory=dict)
    file_notes: list[str] = field(default_factory=list)


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def recording(listener: Listener | None = None) -> Iterator[Journal]:
    journal = Journal(listener)
    token = _current.set(journal)
    try:
        with shortages_explained():
            yield journal
    except RateioError as error:
        for message in journal.warnings:
            if message not in error.warnings:  # as a note, it is shown with Python's traceback
                error.add_note(_("Warning: {warning}", warning=message))
        error.warnings = tuple(dict.fromkeys([*journal.warnings, *error.warnings]))
        raise
    finally:
        _current.reset(token)


def warn(message: str) -> None:
    journal = _current.get()
    if journal is None:
        warnings.warn(message, RateioWarning, stacklevel=2)
    elif message not in journal.warnings:
        journal.warnings.append(message)


def note_on_file(message: str) -> None:
    """How a file was read, where that alone cannot change an answer. It must hold for any command."""
    journal = _current.get()
    if journal and message not in journal.file_notes:
        journal.file_notes.append(message)


def record_input(name: str, sha256: str) -> None:
    if journal := _current.get():
        journal.input_hashes[name] = sha256


def repeat(journal: Journal) -> None:
    """Add what another journal recorded to the current one."""
    for message in journal.warnings:
        warn(message)
    for message in journal.file_notes:
        note_on_file(message)
    for name, sha256 in journal.input_hashes.items():
        record_input(name, sha256)


def report_progress(task: str, done: int, total: int) -> None:
    journal = _current.get()
    if journal and journal.listener:
        journal.listener(task, done, total)


def tracked(items: Collection[Item], task: str) -> Iterator[Item]:
    """Iterate, reporting progress at each item."""
    for done, item in enumerate(items):
        report_progress(task, done, len(items))
        yield item
    report_progress(task, len(items), len(items))
