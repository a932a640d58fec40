"""A user's function in a sweep. With the dam held to L MW, the cost is 2·L·10 + (200 − 2·L)·100."""

import os
import subprocess
import sys
import threading

import pytest

import rateio
from rateio.studies.sweep.extension import packed
from support.sweeps import LOAD, TSA, local_cluster, one_plant_study, solve_here
from support.two_areas import two_area_study

CELL = """
import pyomo.core as pyo
PLANTS = {"dam"}
def cap(m, t):
    return sum(m.p[g, t] for g in PLANTS) * m.base_mva <= LIMIT
def extend(m):
    m.cap = pyo.Constraint(m.periods, rule=cap)
"""


def defined(limit, text=CELL, file="<cell 1>"):
    """As in a notebook."""
    names = {"__name__": "__main__", "LIMIT": limit}
    exec(compile(text, file, "exec"), names)
    return names["extend"]


def test_a_checkpoint_never_gives_a_point_of_another_function(tmp_path, monkeypatch):
    solve_here(monkeypatch)
    study = two_area_study(tmp_path)

    def run(extend):
        result = rateio.sweep(study, {LOAD: [1]}, checkpoint=tmp_path, extend=extend)
        return result.tables["points"]["objective"][0], result.summary["resumed"]

    assert run(None) == (pytest.approx(11_000), 0)
    assert run(defined(45)) == (pytest.approx(11_900), 0)
    assert run(defined(40)) == (pytest.approx(12_800), 0)
    assert run(defined(40, CELL.replace("<= LIMIT", "<= LIMIT + 2"))) == (pytest.approx(12_440), 0)
    assert run(defined(45, "\n\n" + CELL, "<cell 9>")) == (pytest.approx(11_900), 1)
    assert run(None) == (pytest.approx(11_000), 1)


@pytest.mark.large
def test_each_point_of_a_comparison_is_extended_once(tmp_path, monkeypatch):
    """A bank of 4 Mvar leaves the plant 10 to give."""
    solve_here(monkeypatch)

    def bank(m):
        rateio.inject(m, 1, mvar=lambda t: 4)

    result = rateio.sweep(one_plant_study(tmp_path), {TSA: [5, 7]}, extend=bank)
    assert result.tables["points"]["custo1.total"].tolist() == pytest.approx([150, 170])
    assert result.summary["extended_by"] == "bank"


def test_what_cannot_be_extended_or_sent_is_refused(tmp_path):
    study, lock = two_area_study(tmp_path), threading.Lock()
    with pytest.raises(rateio.InputError, match="`powerflow` solves none"):
        rateio.sweep(study, {LOAD: [1]}, {"sweep.command": "powerflow"}, extend=defined(40))
    with pytest.raises(rateio.InputError, match="cannot be sent"):
        packed(lambda m: lock)


@pytest.mark.large
def test_a_script_with_its_own_module_resumes_until_that_is_edited(tmp_path):
    two_area_study(tmp_path)
    (tmp_path / "run.py").write_text(
        "import rateio, mine\n"
        "def extend(m):\n    if 'dam' in {'dam', 'a', 'b', 'c'}: mine.extend(m)\n"
        f"r = rateio.sweep('study.toml', {{'{LOAD}': [1]}}, checkpoint='out', extend=extend)\n"
        "print(round(r.tables['points']['objective'][0]), r.summary['resumed'])"
    )
    for seed, limit, printed in ((1, 45, "11900 0"), (2, 45, "11900 1"), (3, 40, "12800 0")):
        (tmp_path / "mine.py").write_text(f"LIMIT = {limit}\n{CELL}")
        variables = os.environ | {"PYTHONHASHSEED": str(seed)}
        ran = subprocess.run(
            [sys.executable, "-B", "run.py"],
            cwd=tmp_path,
            env=variables,
            capture_output=True,
            text=True,
        )
        assert ran.stdout.strip() == printed, ran.stderr


@pytest.mark.large
def test_on_dask(tmp_path):
    with local_cluster(1) as cluster:
        address, study = cluster.scheduler_address, two_area_study(tmp_path)
        result = rateio.sweep(study, {LOAD: [1]}, scheduler=address, extend=defined(40))
    assert result.tables["points"]["objective"].tolist() == pytest.approx([12_800])
