"""MATPOWER cases as .mat files, and what their curves, costs and ratings become."""

import io
import random

import numpy as np
import pytest
from pypower.api import case9, ppoption, runpf
from scipy import sparse
from scipy.io import savemat

import rateio
from rateio.base import limits


def as_mat(variables, **options):
    file = io.BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def saved(tmp_path, variables, **options):
    (tmp_path / "case.mat").write_bytes(as_mat(variables, **options))
    return tmp_path / "case.mat"


def nine_buses(**changes):
    return {k: v.astype(float) if np.ndim(v) else v for k, v in case9().items()} | changes


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["mpc", "case9", None])
def test_a_mat_file_gives_pypowers_voltages(tmp_path, name, packed):
    case = nine_buses(bus_name=np.array(["a", "b"], dtype=object))
    result = rateio.powerflow(
        saved(tmp_path, {name: case} if name else case, do_compression=packed)
    )
    expected = runpf(nine_buses(), ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"][:, 7]
    assert result.tables["buses"]["vm_pu"].to_numpy() == pytest.approx(expected, abs=1e-8)
    assert not result.summary["warnings"]


def test_what_could_change_a_result_is_named(tmp_path):
    line = [[4, 7, 1, 10, 10, 0, 0, 1, 1, 10, 10, 0, 0, 0, 0, 0, 0]]
    case = nine_buses(
        dcline=line, dclinecost=[[2, 0, 0, 2, 50, 0]], A=sparse.eye(2), busdc=[[1]], N=[]
    )
    summary = rateio.check(
        saved(tmp_path, {"mpc": case | {"userfcn": {"status": {"dcline": 1}}}})
    ).summary
    assert "mpc.A, mpc.busdc, mpc.dclinecost is not modelled" in summary["warnings"][0]
    assert summary["generators"] == 5


def test_mat_files_that_cannot_be_read_say_why(tmp_path, monkeypatch):
    for variables, cause in (
        ({"a": nine_buses(), "b": nine_buses()}, "holds several cases"),
        ({"x": 1}, "has no mpc.bus"),
    ):
        with pytest.raises(rateio.InputError, match=cause):
            rateio.check(saved(tmp_path, variables))
    (tmp_path / "case.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(600))
    with pytest.raises(rateio.InputError, match="-v7"):
        rateio.check(tmp_path / "case.mat")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    with pytest.raises(rateio.InputError, match="unpacked size"):
        rateio.check(saved(tmp_path, {"x": np.zeros(10_000)}, do_compression=True))


@pytest.mark.large
@pytest.mark.parametrize("packed", [False, True])
def test_a_damaged_mat_file_is_read_or_refused(tmp_path, packed):
    case = nine_buses(A=sparse.eye(3), bus_name=np.array(["a", "b"], dtype=object))
    whole, rng, refused = as_mat({"mpc": case}, do_compression=packed), random.Random(1), 0
    for _ in range(100):
        data = bytearray(whole[: rng.choice([len(whole)] * 4 + [rng.randrange(1, len(whole))])])
        for _ in range(rng.choice([1, 3, 10])):
            data[rng.randrange(len(data))] = rng.choice([0, 1, 14, 127, 255, rng.randrange(256)])
        (tmp_path / "case.mat").write_bytes(data)
        try:
            assert rateio.check(tmp_path / "case.mat").summary["buses"] <= 9
        except rateio.InputError:
            refused += 1
    assert refused > 20


@pytest.mark.large
def test_a_plant_held_at_one_output_keeps_its_curve(tmp_path):
    case = nine_buses()
    case["gen"][2, 8:16] = [85, 85, 0, 90, -90, 90, -2, 2]
    result = rateio.opf(saved(tmp_path, {"mpc": case}))
    assert result.summary["objective"] == pytest.approx(5313.62, abs=0.005)  # PYPOWER
    assert result.tables["generators"]["q_mvar"][2] == pytest.approx(-90 + 88 * 85 / 90, abs=1e-4)


@pytest.mark.parametrize(("idle", "cost"), [([0, 0, 0, 0, 0, 0], 900), ([0, 7, 0, 7, 0, 7], 907)])
def test_a_repeated_point_of_a_cost_is_one_point(tmp_path, idle, cost):
    case = {
        "baseMVA": 100,
        "bus": [[k, 4 - k, 40 * (k - 1), 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9] for k in (1, 2)],
        "gen": [[k, 0, 0, 300, -300, 1, 100, 1, mw, 0] for k, mw in ((1, 200), (2, 0))],
        "branch": [[1, 2, 0, 0.01, 0, 0, 0, 0, 0, 0, 1]],
        "gencost": [[1, 0, 0, 3, 0, 0, 30, 600, 60, 1500], [1, 0, 0, 3, *idle]],
    }
    assert rateio.dispatch(saved(tmp_path, case)).summary["objective"] == pytest.approx(cost)
    case["gencost"][1][-1] = 1
    with pytest.raises(rateio.InputError, match="two costs at 0"):
        rateio.check(saved(tmp_path, case))


def test_the_three_ratings_are_kept(tmp_path):
    case = nine_buses()
    case["branch"][:2, 5:8] = [[100, 120, 150], [100, 0, 0]]
    branches = rateio.check(saved(tmp_path, {"mpc": case})).tables["branches"]
    ratings = branches[["rating_mva", "rating_short_term_mva", "rating_emergency_mva"]][:2]
    np.testing.assert_array_equal(ratings, [[100, 120, 150], [100, np.nan, np.nan]])
