"""Programs written against a release keep working, so later releases may only add to its surface."""

import json

import pytest

from support import ROOT
from support.surface import PARTS

RELEASES = [
    json.loads(path.read_text("utf-8")) for path in (ROOT / "tests/stored").glob("surface-*.json")
]
RELEASED_PARTS = [
    pytest.param(
        part, marks=() if part in ("names", "commands", "study keys") else pytest.mark.large
    )
    for part in sorted({part for release in RELEASES for part in release})
]  # the others run whole cases


@pytest.mark.parametrize("part", RELEASED_PARTS)
def test_nothing_released_is_gone(part):
    released = {fact for release in RELEASES for fact in release.get(part, ())}
    today = set(PARTS[part]())
    gone = [fact for fact in released - today if f"{fact.split(' = ')[0]} = any text" not in today]
    assert released and sorted(gone) == []
