"""A model as a standard file, for any other solver."""

import re
import tempfile
import unicodedata
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.opt import guess_format

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.base.processes.signals import unwinding_on_signals

_FORMATS = ("lp", "mps", "nl")
_LONGEST_NAME = 200  # readers stop at 255, and Pyomo adds a prefix


def write_model(model: Any, path: Path) -> Path:
    """The suffix picks the format. Names go inside, or for .nl in a .row and a .col file beside it."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(_("{file} must end in .lp, .mps or .nl.", file=path.name))
    if kind != "nl":
        _require_quadratic(model, path)
    options = {"symbolic_solver_labels": True} if kind == "nl" else {"labeler": _Labeler()}
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with (
            unwinding_on_signals(),
            tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as scratch,
        ):
            model.write(
                str(Path(scratch, path.name)),
                format=guess_format(f"model.{kind}"),
                io_options=options,
            )
            if kind == "nl":
                _strip_comments(Path(scratch, path.name))
            for written in Path(scratch).iterdir():
                written.replace(path.with_name(written.name))
    except OSError as error:
        raise InputError(
            _("Cannot write {file}: {cause}.", file=path, cause=error.strerror or error)
        ) from None
    return path


def _require_quadratic(model: Any, path: Path) -> None:
    for row in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        if (row.body if row.ctype is pyo.Constraint else row.expr).polynomial_degree() not in (
            0,
            1,
            2,
        ):
            raise InputError(
                _(
                    "{name} is neither linear nor quadratic, so {file} cannot hold it. Write an "
                    ".nl file.",
                    name=row.name,
                    file=path.name,
                )
            )


def _strip_comments(path: Path) -> None:
    """Pyomo repeats the names as comments, which some readers take only in the ten header lines."""
    *header, body = path.read_bytes().split(b"\n", 10)
    path.write_bytes(b"\n".join([*header, re.sub(rb"\t#[^\r\n]*", b"", body)]))


class _Labeler:
    """Plain ASCII names, kept apart where two plants differ only in accents or punctuation."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def __call__(self, component: Any) -> str:
        name = component.name.translate(str.maketrans("[]", "()", "'"))
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        label = re.sub(r"[^\w()]", "_", letters)[:_LONGEST_NAME]
        while label in self._taken:
            label += f"_{len(self._taken)}"
        self._taken.add(label)
        return label
