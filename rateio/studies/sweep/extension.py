"""A user's function that extends each model, as a file that travels with a sweep's inputs."""

import hashlib
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from rateio.base.errors import InputError
from rateio.base.language import _
from rateio.studies.inputs.context import Extension

_PYTHON = ".".join(map(str, sys.version_info[:2]))
_SUFFIX = ".pickle"


def packed(extend: Extension) -> tuple[str, bytes]:
    """A file's name and content. The name changes with the function's code and all that it uses."""
    if not callable(extend):
        raise InputError(_("`extend` must be a function that takes a Pyomo instance."))
    try:
        with _own_modules_by_value():
            content, essence = cloudpickle.dumps(extend), io.BytesIO()
            _Essence(essence).dump(extend)
    except Exception as error:  # whatever an object that it uses raised
        raise InputError(
            _(
                "`extend` cannot be sent to the workers ({cause}). It may use numbers, tables and "
                "functions from outside itself, but not open files, locks or connections.",
                cause=repr(error),
            )
        ) from None
    return f"extend-{hashlib.sha256(essence.getvalue()).hexdigest()}/{_PYTHON}{_SUFFIX}", content


def unpacked(path: Path) -> Extension:
    """A new copy each time, so that nothing that it remembers passes from one point to the next."""
    if path.stem != _PYTHON:
        raise InputError(
            _(
                "`extend` was sent from Python {sender}, and this worker has {own}. Use one version.",
                sender=path.stem,
                own=_PYTHON,
            )
        )
    extend: Extension = pickle.loads(path.read_bytes())
    return extend


class _Essence(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what changes between runs of the same code: its file, its lines, and sets' order."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._texts: dict[str, str] = {}

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, CodeType):
            names = item.co_names, item.co_varnames, item.co_freevars, item.co_cellvars
            counts = item.co_argcount, item.co_kwonlyargcount, item.co_flags
            return item.co_code, item.co_exceptiontable, item.co_consts, names, counts
        if type(item) in (set, frozenset):
            return [type(item).__name__, *sorted(item, key=repr)]
        if type(item) is str:  # pickles differ by whether equal texts are one object
            return self._texts.setdefault(item, item)
        return None


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Or only their names would travel: a worker may lack them, and an edit would go unseen."""
    paths = sysconfig.get_paths()
    installed = (
        paths["stdlib"],
        paths["platstdlib"],
        *site.getsitepackages(),
        site.USER_SITE or "?",
    )
    registered = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name not in registered
        if name.partition(".")[0] not in ("rateio", "pyomo", "__main__")
        if (file := str(vars(module).get("__file__"))).endswith(".py")
        if not file.startswith(installed) and "site-packages" not in file
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
