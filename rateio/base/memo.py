"""Work that a sweep's worker keeps from one point to the next."""

import gc
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from rateio.base.errors import RateioError
from rateio.base.journal import Journal, recording, repeat

Value = TypeVar("Value")


class Memo:
    """One value for each slot, so that memory stays flat however many points pass through."""

    def __init__(self) -> None:
        self._slots: dict[Hashable, tuple[object, Any, Journal]] = {}

    def get(self, slot: Hashable, inputs: object, compute: Callable[[], Value]) -> Value:
        """Compute again only if `inputs` changed. Its warnings are repeated either way."""
        if slot not in self._slots or self._slots[slot][0] != inputs:
            try:
                with recording() as journal:
                    self._slots[slot] = inputs, compute(), journal
            except RateioError:
                repeat(journal)
                raise
        value: Value
        _, value, journal = self._slots[slot]
        repeat(journal)
        return value


class Recent(Generic[Value]):
    """The values used last: as many as fit in `room`, and always two.

    Only what was asked for since a value's last use decides whether it stays. So what a point
    finds again of its own work does not depend on the points before it.
    """

    def __init__(self, room: int, size_of: Callable[[Value], int]) -> None:
        self._room, self._size_of = room, size_of
        self._values: OrderedDict[Hashable, Value] = OrderedDict()
        self._dropped = 0

    def get(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._values:
            self._values[key] = compute()
            self._make_room()
        self._values.move_to_end(key)
        return self._values[key]

    def _make_room(self) -> None:
        while len(self._values) > 2 and sum(map(self._size_of, self._values.values())) > self._room:
            self._dropped += self._size_of(self._values.popitem(last=False)[1])
        if self._dropped > self._room / 4:
            gc.collect()  # models refer to themselves, and Python seldom looks at old objects
            self._dropped = 0
