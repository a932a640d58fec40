"""Finished points, one line of JSON each, appended as they arrive."""

import json
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.formats.results.folders import unwritable
from rateio.studies.sweep.outcome import Outcome

CHECKPOINT_FORMAT = 1
CHECKPOINT = "checkpoint.jsonl"


class Checkpoint:
    """Outcomes by order key. With no folder they are kept in memory only.

    They are held compressed against the first, which they much resemble, so that a long sweep
    needs little more memory than a short one.
    """

    def __init__(self, folder: Path | None) -> None:
        self._path = folder / CHECKPOINT if folder else None
        self._packed: dict[str, bytes] = {}
        self._first_line = b""
        self._torn = False
        if self._path and self._path.is_file():
            self._read(self._path)

    @property
    def keys(self) -> Iterable[str]:
        return self._packed.keys()

    def outcome(self, key: str) -> Outcome:
        line = zlib.decompressobj(zdict=self._first_line).decompress(self._packed[key])
        return dict(json.loads(line))

    def is_finished(self, key: str, time_limit_s: float | None, *, with_accounts: bool) -> bool:
        """A crash gets another try on resuming, and a timeout does once the limit is raised."""
        outcome = self.outcome(key) if key in self._packed else None
        if outcome is None or outcome["status"] == "crashed":
            return False
        if (
            with_accounts and outcome.get("accounts", {}) is None
        ):  # saved by a sweep with no scenarios
            return False
        limit_s: float = outcome.get("limit_s", float("inf"))
        return (time_limit_s or float("inf")) <= limit_s

    def add(self, key: str, outcome: Outcome) -> None:
        line = json.dumps({"format": CHECKPOINT_FORMAT, "key": key, **outcome})
        self._hold(key, line.encode())
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a", encoding="ascii") as file:
                file.write("\n" * self._torn + line + "\n")
        except OSError as error:
            raise unwritable(self._path.parent, error) from None
        self._torn = False

    def _hold(self, key: str, line: bytes) -> None:
        self._first_line = self._first_line or line
        packer = zlib.compressobj(zdict=self._first_line)
        self._packed[key] = packer.compress(line) + packer.flush()

    def _read(self, path: Path) -> None:
        try:
            with path.open("rb") as file:
                for line in file:
                    self._torn = not line.endswith(b"\n")
                    # A line that was cut short is run again.
                    with suppress(ValueError, LookupError, TypeError):
                        self._recall(line, path)
        except OSError as error:
            raise InputError(
                _("{path} cannot be read: {cause}.", path=path, cause=error.strerror)
            ) from None

    def _recall(self, line: bytes, path: Path) -> None:
        outcome = json.loads(line)
        if outcome["format"] > CHECKPOINT_FORMAT:
            raise InputError(
                _("{path} is from a newer Rateio. Upgrade, or choose another --out.", path=path)
            )
        if {"status", "message", "results", "warnings"} <= set(outcome):
            self._hold(outcome["key"], line)
