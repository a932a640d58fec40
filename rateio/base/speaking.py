"""Choosing the language of a piece of work."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from rateio.base.errors import InputError
from rateio.base.language import CHOSEN, LANGUAGE_VARIABLE, language_named


@contextmanager
def speaking(language: str | None) -> Iterator[None]:
    """Use a language within the block. None keeps the current one, or the environment's."""
    current = CHOSEN.get() or os.environ.get(LANGUAGE_VARIABLE) or None
    name = current if language is None else language
    if name is not None and not language_named(name):
        raise InputError(  # in both languages, as the reader's is not known
            f"'{name}' is not a language: set --language or {LANGUAGE_VARIABLE} to en or pt-BR. "
            f"'{name}' não é um idioma: use en ou pt-BR."  # not translated
        )
    token = CHOSEN.set(None if name is None else language_named(name))
    try:
        yield
    finally:
        CHOSEN.reset(token)
