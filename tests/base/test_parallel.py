import math
import os
import sys
import threading
import time
from functools import partial

import pytest

from rateio.base.errors import InputError, suggest
from rateio.base.journal import recording, report_progress, warn
from rateio.base.language import translated
from rateio.base.parallel import aside, side_by_side, while_waiting
from rateio.base.speaking import speaking


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "2")


def wait_for(path):
    """Keeps this process busy, so that a helper must take the other pieces."""
    deadline = time.monotonic() + 120
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("fresh", [False, True])
def test_a_helper_carries_values_warnings_progress_and_language(fresh, tmp_path):
    heard, flag = [], tmp_path / "done"
    pieces = [
        partial(wait_for, flag),
        os.getpid,
        partial(suggest, "bsu", ["bus"]),
        partial(warn, "first"),
        partial(report_progress, "inner", 1, 2),
        partial(warn, "second"),
        flag.touch,
    ]
    with speaking("pt-BR"), recording(lambda *step: heard.append(step)) as journal:
        values = side_by_side(pieces, "all", fresh=fresh)
    assert values[1] != os.getpid()
    assert values[2] == "Você quis dizer 'bus'?"
    assert translated(values[2]) == "Did you mean 'bus'?"
    assert journal.warnings == ["first", "second"]
    assert ("inner", 1, 2) in heard
    assert heard[-1] == ("all", 7, 7)


@pytest.mark.parametrize("cores", ["1", "2", "5"])
def test_the_first_error_in_order_is_raised_on_any_number_of_cores(cores, monkeypatch, journal):
    monkeypatch.setenv("RATEIO_CORES", cores)
    pieces = [
        partial(time.sleep, 0.05),
        partial(warn, "before"),
        partial(math.sqrt, -1),
        partial(warn, "after"),
        partial(divmod, 1, 0),
    ]
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        side_by_side(pieces)
    assert journal.warnings == ["before"]


@pytest.mark.skipif(sys.platform != "linux", reason="only a fork can take a local function")
def test_the_piece_of_a_lost_helper_is_done_here(tmp_path):
    parent, flag = os.getpid(), tmp_path / "taken"

    def fatal_to_helpers():
        flag.touch()
        return "done" if os.getpid() == parent else os._exit(1)

    first = partial(wait_for, flag) if threading.active_count() == 1 else list
    assert side_by_side([first, fatal_to_helpers])[1] == "done"


def test_pieces_that_do_not_pickle_and_nested_pieces_run_here():
    nested = partial(side_by_side, [os.getpid, os.getpid])
    assert side_by_side([lambda: 1, lambda: 2], fresh=True) == [1, 2]
    assert side_by_side([nested, list])[0] == [os.getpid()] * 2
    assert side_by_side([]) == []


def test_a_bad_number_of_cores_is_refused(monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "all")
    with pytest.raises(InputError, match="RATEIO_CORES is 'all'"):
        side_by_side([list])


@pytest.mark.skipif(sys.platform != "linux", reason="uses the shell")
def test_chores_are_done_only_while_waiting(tmp_path):
    taken, done = tmp_path / "taken", tmp_path / "done"
    with while_waiting([done.touch]):
        side_by_side([list])
        assert not done.exists()
        command = (
            f"touch '{taken}'; timeout 120 sh -c \"until [ -e '{done}' ]; do sleep 0.01; done\""
        )
        assert side_by_side([partial(wait_for, taken), partial(os.system, command)])[1] == 0


def test_a_piece_set_aside_gives_its_value_and_its_error_while_the_chores_are_done():
    done = []
    with while_waiting([partial(done.append, "chore")]):
        assert aside(partial(math.sqrt, 9)) == 3
        assert aside(os.getpid) == os.getpid()  # no chore is left
    assert done == ["chore"]
    with while_waiting([os.getpid]), pytest.raises(ValueError, match=r"math domain|nonnegative"):
        aside(partial(math.sqrt, -1))
