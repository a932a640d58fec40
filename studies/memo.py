"""Work that a sweep's worker keeps from one point to the next."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from rateio.grid.journal import Journal, record_input, recording, warn

Value = TypeVar("Value")


class Memo:
    """One value for each slot, so that memory stays flat however many points pass through."""

    def __init__(self) -> None:
        self._slots: dict[Hashable, tuple[object, Any, Journal]] = {}

    def get(self, slot: Hashable, inputs: object, compute: Callable[[], Value]) -> Value:
        """Compute again only if `inputs` changed. Its warnings are repeated either way."""
        if slot not in self._slots or self._slots[slot][0] != inputs:
            with recording() as journal:
                self._slots[slot] = inputs, compute(), journal
        value: Value
        _, value, journal = self._slots[slot]
        for message in journal.warnings:
            warn(message)
        for name, sha256 in journal.input_hashes.items():
            record_input(name, sha256)
        return value
