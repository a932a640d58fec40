"""Finding the classes that a folder's files define, so that a new file needs no other edit."""

import importlib
import pkgutil
from typing import TypeVar

Kind = TypeVar("Kind")


def subclasses_beside(module_name: str, base: type[Kind]) -> list[type[Kind]]:
    """From the other files in this module's folder, in the order of their names."""
    package = importlib.import_module(module_name.rpartition(".")[0])
    names = (f"{package.__name__}.{found.name}" for found in pkgutil.iter_modules(package.__path__))
    return [
        member
        for name in names
        if name != module_name
        for member in vars(importlib.import_module(name)).values()
        if isinstance(member, type) and issubclass(member, base) and member.__module__ == name
    ]
