import json
import os
import subprocess
import sys
from unittest.mock import Mock

import pandas as pd
import pytest

from rateio.cli import main
from support import pglib, run_cli


def test_compare_writes_the_promised_files_and_columns(tmp_path):
    done = run_cli(
        "compare",
        "--set",
        "time.periods=2",
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp850"},
    )
    folder = tmp_path / "results" / "ieee30-ancillary-compare"
    assert done.returncode == 0, done.stderr
    assert "less than" in done.stdout
    assert str(folder / "report.html") in done.stdout
    summary = json.loads((folder / "summary.json").read_bytes())
    for rule in ("custo1", "custo2"):
        assert {"total", "energy", "reserve", "reactive"} <= set(summary[rule])
    promised = {
        "generators": "rule period generator bus p_mw q_mvar reserve_mw region "
        "energy_cost reserve_payment reactive_payment",
        "buses": "rule period bus vm_pu va_deg load_mw load_mvar price_per_mwh price_per_mvarh",
    }
    for name, columns in promised.items():
        assert list(pd.read_csv(folder / f"{name}.csv")) == columns.split()
    assert (folder / "results.xlsx").exists()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["compare", "ieee30-ancilary"], 2, "Did you mean 'ieee30-ancillary'"),
        (["check", "ieee30-ancillary", "--set", "oops"], 2, "NAME=VALUE"),
        (["check", "ieee30-ancillary", "--out", os.devnull], 2, "Cannot write"),
        (["cases", "--language", "fr"], 2, "not a language"),
        (["opf", pglib("case5_pjm"), "--set", "network.load_scale=3"], 3, "active capacity"),
    ],
)
def test_errors_have_an_exit_code_and_no_traceback(
    tmp_path, monkeypatch, capsys, arguments, code, message
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["rateio", *map(str, arguments)])
    monkeypatch.setattr(main, "gc", Mock())  # its settings are meant for a process of its own
    with pytest.raises(SystemExit) as stopped:
        main.main()
    said = capsys.readouterr().err
    assert (stopped.value.code, "Traceback" in said) == (code, False)
    assert message in said
    assert not list(tmp_path.iterdir())


def test_help_loads_nothing_heavy():
    code = "import sys, rateio.cli.main; print({'numpy', 'pandas', 'pyomo', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
