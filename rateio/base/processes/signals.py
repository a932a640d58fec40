"""Letting a block clean up, or finish, before a signal takes its usual course.

A signal that is ignored, or that a host program handles outside Python, is left alone.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_ENDING = [number for number in signal.Signals if number.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def unwinding_on_signals() -> AbstractContextManager[None]:
    """A signal that would end the process at once first runs the block's `finally` clauses."""
    return _caught(lambda handler: handler == signal.SIG_DFL, unwind=True)


def signals_deferred() -> AbstractContextManager[None]:
    """Python's handlers, such as the one for Ctrl-C, wait until the block ends."""
    return _caught(callable, unwind=False)


@contextmanager
def _caught(applies_to: Callable[[object], bool], *, unwind: bool) -> Iterator[None]:
    arrived: list[int] = []

    def catch(number: int, frame: object) -> None:
        arrived.append(number)
        if unwind:
            raise SystemExit(128 + number)

    numbers = _ENDING if threading.current_thread() is threading.main_thread() else []
    previous = {n: signal.signal(n, catch) for n in numbers if applies_to(signal.getsignal(n))}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
