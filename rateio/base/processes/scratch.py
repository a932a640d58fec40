"""A temporary folder, and a process that uses it. Neither outlives this process."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, cast

import psutil

from rateio.base.processes import keeper

_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"), "1"
)
_lifelines: set[IO[bytes]] = set()
"""The pipes to this process's keepers."""


def python_path() -> dict[str, str]:
    """The variable with which another Python finds the modules that this one finds."""
    return {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}


class Scratch:
    """Holds one process at a time. If `close` is never reached, a keeper does the same."""

    def __init__(self) -> None:
        self.folder = Path(tempfile.gettempdir(), f"rateio-{os.urandom(6).hex()}")
        self._process: subprocess.Popen[bytes] | psutil.Process | None = None
        self._turn = threading.RLock()  # a time limit or Ctrl-C may come from another thread
        self._keeper = subprocess.Popen(
            [sys.executable, "-S", "-P", keeper.__file__, self.folder],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=os.environ | python_path(),
            # Out of reach of Ctrl-C, and of a terminal that closes.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.folder.mkdir(0o700)
        self._lifeline = cast(IO[bytes], self._keeper.stdin)
        _lifelines.add(self._lifeline)

    def start(
        self, command: Sequence[str | Path], variables: Mapping[str, str], **options: Any
    ) -> subprocess.Popen[bytes]:
        """`options` are those of `subprocess.Popen`."""
        process = subprocess.Popen(
            command, env={**os.environ, **_ONE_THREAD, **variables}, **options
        )
        self.adopt(process)
        return process

    def adopt(self, process: subprocess.Popen[bytes] | psutil.Process | None) -> None:
        self._process = process
        with suppress(OSError):  # someone has killed the keeper
            self._lifeline.write(f"{process.pid if process else ''}\n".encode())

    def end_process(self) -> None:
        with self._turn:
            if process := self._process:
                if getattr(process, "returncode", None) is None:  # else its id is free for others
                    keeper.end_family(process.pid)
                process.wait()
                self.adopt(None)

    def close(self) -> None:
        with self._turn:
            self.end_process()
            keeper.remove_folder(str(self.folder))
            _lifelines.discard(self._lifeline)
            with self._keeper:
                self._keeper.kill()


def drop_lifelines() -> None:
    """For a fork, whose copies of the pipes would hide its parent's end from the keepers."""
    while _lifelines:
        _lifelines.pop().close()
