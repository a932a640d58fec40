"""One writer at a time in a folder. The system frees the lock of a process that is killed."""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rateio.base.errors import InputError
from rateio.base.language import _

LOCK = ".writing.lock"
_PATIENCE_S = 600


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    path, deadline = folder / LOCK, time.monotonic() + _PATIENCE_S
    while (handle := _acquired(path)) is None:
        if time.monotonic() > deadline:
            raise InputError(
                _(
                    "Another run is still saving to {folder}. Wait for it, or choose another folder.",
                    folder=folder,
                )
            )
        time.sleep(0.05)
    try:
        yield
    finally:
        # Windows removes only a file that nobody has open. Elsewhere it must go while it is held.
        if sys.platform == "win32":
            os.close(handle)
        with suppress(OSError):
            path.unlink()
        if sys.platform != "win32":
            os.close(handle)


def _acquired(path: Path) -> int | None:
    handle = os.open(path, os.O_CREAT | os.O_RDWR, 0o666)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            return handle
        import fcntl

        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if os.path.samestat(os.fstat(handle), path.stat()):  # else its last holder removed it
            return handle
    except OSError as error:
        if error.errno not in (errno.EAGAIN, errno.EACCES, errno.ENOENT):
            return handle  # some network drives have no locks, and saving must still work there
    os.close(handle)
    return None
