"""Sizes beyond which input is refused at once, and what to say when memory or disk runs out."""

import errno
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from rateio.base.errors import InputError, RateioError
from rateio.base.language import _

MEMORY_VARIABLE = "RATEIO_MEMORY_GB"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NO_MEMORY = re.compile(
    "bad.alloc|can't start new thread|launch worker thread|failed to map segment"  # not translated
)
"""How C++, Python, Arrow and the loader of libraries say so, with no MemoryError."""
_ALWAYS_FITS_BYTES = 100_000_000


class _Weighed(int):
    """A limit on things that each take `bytes_each` of memory, in the leanest study that has them."""

    bytes_each: int

    def __new__(cls, most: int, bytes_each: int = 0) -> Self:
        limit = super().__new__(cls, most)
        limit.bytes_each = bytes_each
        return limit


MAX_STUDY_BYTES = 10_000_000
MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_TABLE_CELLS = 200_000_000
MAX_SHEET_CELLS = 50_000_000
MAX_PERIODS = 1_000_000
MAX_PERIODS_TIMES_BUSES = 200_000_000
MAX_AC_JOINT_PERIODS_TIMES_BUSES = _Weighed(1_000_000, bytes_each=20_000)
MAX_PERIODS_TIMES_BRANCHES = _Weighed(20_000_000, bytes_each=400)
MAX_RESULT_ROWS = _Weighed(30_000_000, bytes_each=50)
MAX_SWEEP_POINTS = 100_000
MAX_KEPT_ROWS = 50_000
MAX_CONSUMERS = _Weighed(5_000_000, bytes_each=3_300)
MAX_BDGD_BYTES = 50_000_000_000
MAX_LAYER_ROWS = 2 * MAX_CONSUMERS


class Shortage(InputError):
    """This machine lacks the memory or the disk, so the same input may work on another day."""


class OutOfMemory(Shortage, MemoryError):
    pass


def require_within(size: int, limit: int, what: str, remedy: str) -> None:
    if size > limit:
        raise InputError(
            _(
                "{what} is {size:,}, above the limit of {limit:,}. {remedy}",
                what=what,
                size=size,
                limit=limit,
                remedy=remedy,
            )
        )
    needed = size * limit.bytes_each if isinstance(limit, _Weighed) else 0
    if needed > _ALWAYS_FITS_BYTES and needed > (there := memory_bytes()):
        raise OutOfMemory(
            _(
                "{what} is {size:,}, which needs at least {needed:,.1f} GB of memory, and Rateio "
                "can get {there:,.1f} GB here. {remedy} If there is more, say how much in the "
                "environment variable {variable}.",
                what=what,
                size=size,
                needed=needed / 1e9,
                there=there / 1e9,
                remedy=remedy,
                variable=MEMORY_VARIABLE,
            )
        )


def memory_bytes() -> float:
    """The most that this process could get, even if every other program were closed."""
    import psutil

    if chosen := os.environ.get(MEMORY_VARIABLE, "").strip():
        with suppress(ValueError):
            if (gigabytes := float(chosen.replace(",", "."))) > 0:
                return gigabytes * 1e9
        raise InputError(
            _(
                "{variable} is '{value}'. Set it to a number of gigabytes, such as 16.",
                variable=MEMORY_VARIABLE,
                value=chosen,
            )
        )
    most: float = psutil.virtual_memory().total
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # it holds "max" where there is no limit
            most = min(most, int(Path(file).read_bytes()))
    with suppress(OSError, RuntimeError):  # Windows may have its counters turned off
        most += psutil.swap_memory().total
    return min(most, _address_space_left())


def _address_space_left() -> float:
    """Under `ulimit -v`, which only Linux enforces."""
    if sys.platform != "linux":
        return math.inf
    import psutil

    process = psutil.Process()
    limit = process.rlimit(psutil.RLIMIT_AS)[0]
    return math.inf if limit == psutil.RLIM_INFINITY else limit - process.memory_info().vms


@contextmanager
def shortages_explained() -> Iterator[None]:
    try:
        yield
    except RateioError:
        raise
    except Exception as error:
        code = getattr(error, "errno", None)
        if code in _NO_SPACE or "No usable temporary directory" in str(error):  # not translated
            raise Shortage(
                _(
                    "Cannot write to the disk: {cause}. Free some space, above all in the system's "
                    "temporary folder, or name another in the environment variable TMPDIR.",
                    cause=getattr(error, "strerror", error),
                )
            ) from None
        if isinstance(error, MemoryError) or code == errno.ENOMEM or _NO_MEMORY.search(str(error)):
            raise OutOfMemory(
                _(
                    "The memory ran out. Study fewer periods, buses or consumers, close other "
                    "programs, or use fewer processes (RATEIO_CORES=1, or --workers in a sweep)."
                )
            ) from None
        raise
