"""Writing folders so that no run half-writes."""

import json
import os
import shutil
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rateio.base.errors import InputError, name_some
from rateio.base.journal import warn
from rateio.base.language import _
from rateio.base.processes.signals import signals_deferred, unwinding_on_signals
from rateio.formats.results.locking import locked

_SCRATCH, _PLAN = ".writing-", "moves.json"
Move = tuple[str, str]
"""From and to, relative to the folder."""


@dataclass(frozen=True)
class Earlier:
    """The files that an earlier run lists as its own."""

    untouched: Sequence[str] = ()
    """These go, in this order. New files of these names arrive last."""
    edited: Collection[str] = ()
    """Someone has saved these since, so they stay, under another name if theirs is needed."""


@contextmanager
def replacing(
    folder: Path, earlier: Callable[[Path], Earlier] = lambda folder: Earlier()
) -> Iterator[Path]:
    """Yield a scratch folder whose files all move into `folder` at the end, or none does.

    An earlier run's files go in the same step. No other file is replaced: a study's `buses.csv`
    must survive a result written beside it. Other writers wait until the block ends.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with unwinding_on_signals(), locked(folder):
            for left in folder.glob(f"{_SCRATCH}*/"):  # with the lock free, its run was killed
                _clear(left)
            # Not `mkdtemp`: on Windows its files keep an owner-only ACL wherever they move.
            scratch = folder / f"{_SCRATCH}{os.urandom(4).hex()}"
            try:
                (scratch / "new").mkdir(parents=True)
                yield scratch / "new"
                with signals_deferred():
                    _swap(scratch, earlier(folder))
            finally:
                _clear(scratch)
    except OSError as error:
        raise unwritable(folder, error) from None


def unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(
        _(
            "Cannot write to {folder}: {cause}. Earlier results are untouched. "
            "Close any of its files that are open, free some space, or choose another folder.",
            folder=folder,
            cause=error.strerror or error,
        )
    )


def require_free(folder: Path, names: Collection[str], earlier: Earlier) -> None:
    own = {*earlier.untouched, *earlier.edited}
    if taken := sorted(n for n in names if os.path.lexists(folder / n) and n not in own):
        raise InputError(
            _(
                "{folder} already has {files}, not from an earlier result. Choose another folder.",
                folder=folder,
                files=name_some(taken),
            )
        )


def _swap(scratch: Path, earlier: Earlier) -> None:
    folder, new = scratch.parent, scratch / "new"
    fresh = [path.relative_to(new).as_posix() for path in new.rglob("*") if path.is_file()]
    leaving = [name for name in dict.fromkeys(earlier.untouched) if (folder / name).is_file()]
    require_free(folder, fresh, Earlier(leaving, earlier.edited))
    aside = [(name, _spare_name(folder, name)) for name in earlier.edited if name in fresh]
    # What leaves first arrives last, so that a folder never has a summary without its tables.
    fresh.sort(key=lambda name: leaving.index(name) if name in leaving else len(leaving))
    moves = [(name, f"{scratch.name}/old/{name}") for name in leaving] + aside
    moves += [(f"{scratch.name}/new/{name}", name) for name in reversed(fresh)]
    (scratch / _PLAN).write_text(json.dumps(moves), encoding="ascii")
    for source, target in moves:
        (folder / target).parent.mkdir(parents=True, exist_ok=True)
        (folder / source).replace(folder / target)
    (scratch / _PLAN).unlink()
    for emptied in {(folder / name).parent for name in leaving} - {folder}:
        with suppress(OSError):
            emptied.rmdir()
    for name, spare in aside:
        warn(_("{file} had been edited, so it is kept as {spare}.", file=name, spare=spare))


def _spare_name(folder: Path, name: str) -> str:
    number, path = 1, Path(name)
    while (folder / (spare := f"{path.stem}-edited-{number}{path.suffix}")).exists():
        number += 1
    return spare


def _clear(scratch: Path) -> None:
    """Undo a swap that was left half done, and remove its scratch folder."""
    folder, moves = scratch.parent.resolve(), list[Move]()
    with suppress(OSError, ValueError, TypeError):
        moves = [(str(a), str(b)) for a, b in json.loads((scratch / _PLAN).read_bytes())]
    for move in reversed(moves):
        source, target = (folder / name for name in move)
        inside = all(path.parent.resolve().is_relative_to(folder) for path in (source, target))
        if inside and target.is_file() and not source.exists():
            target.replace(source)
    with suppress(OSError):
        (scratch / _PLAN).unlink()  # first, so that it is never undone twice
    shutil.rmtree(scratch, ignore_errors=True)
