import math
import os
import threading
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from rateio.base import parallel
from rateio.base.errors import InputError, suggest
from rateio.base.journal import recording, report_progress, warn
from rateio.base.language import translated
from rateio.base.parallel import side_by_side
from rateio.base.speaking import speaking


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "2")


def wait_for(path):
    """Keeps this process busy, so that a worker must take the other pieces."""
    deadline = time.monotonic() + 120
    while not path.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("fresh", [False, True])
def test_a_worker_carries_values_warnings_progress_and_language(fresh, tmp_path):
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


def test_the_piece_of_a_lost_worker_is_done_here(tmp_path):
    parent, flag = os.getpid(), tmp_path / "taken"

    def fatal_to_workers():
        flag.touch()
        return "done" if os.getpid() == parent else os._exit(1)

    assert side_by_side([partial(wait_for, flag), fatal_to_workers])[1] == "done"


def test_pieces_that_do_not_pickle_and_nested_pieces_run_here():
    nested = partial(side_by_side, [os.getpid, os.getpid])
    assert side_by_side([list, threading.Lock().locked], fresh=True) == [[], False]
    assert side_by_side([nested, list])[0] == [os.getpid()] * 2
    assert side_by_side([]) == []


def test_a_bad_number_of_cores_is_refused(monkeypatch):
    monkeypatch.setenv("RATEIO_CORES", "all")
    with pytest.raises(InputError, match="RATEIO_CORES is 'all'"):
        side_by_side([list])


@pytest.mark.parametrize("fresh", [False, True])
def test_each_process_has_one_blas_thread(fresh, tmp_path, monkeypatch):
    def threads():
        np.ones((2, 2)) @ np.ones(2)
        (tmp_path / str(os.getpid())).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpool_limits(2, "blas"):
        assert side_by_side([threads, threads], fresh=fresh) == [{1}, {1}]


def test_pieces_too_large_to_send_run_here_and_are_never_copied(monkeypatch):
    monkeypatch.setattr(parallel, "_MOST_COPIED_BYTES", 1000)
    monkeypatch.setattr(parallel, "Worker", lambda *given, **options: pytest.fail("it started"))
    large = np.ones(2_000_000)
    tracemalloc.start()
    try:
        assert side_by_side([list, partial(len, large)], fresh=True) == [[], len(large)]
        assert tracemalloc.get_traced_memory()[1] < large.nbytes / 4
    finally:
        tracemalloc.stop()
