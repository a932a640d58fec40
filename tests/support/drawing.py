"""Property tests that draw a few examples in every run, and their full count among the large tests."""

import inspect

import pytest
from hypothesis import given, settings


def drawing(*strategies, quick, full):
    """Like `given`, whose strategies fill the last arguments. Any before them are fixtures."""

    def decorate(check):
        def test(examples, **fixtures):
            settings(max_examples=examples)(given(*strategies)(check))(**fixtures)

        names = [*list(inspect.signature(check).parameters)[: -len(strategies)], "examples"]
        test.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )
        counts = [quick, pytest.param(full, marks=pytest.mark.large)]
        return pytest.mark.parametrize("examples", counts)(test)

    return decorate
