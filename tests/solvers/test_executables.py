"""Solver executables. Ipopt's own, pounce, and small scripts that stand in for IDAES's."""

import os
import sys

import pytest

import rateio
from rateio.solvers.ampl import executables
from rateio.solvers.ampl import solver as ampl
from rateio.solvers.choice import nonlinear_solver
from rateio.solvers.interface import Approach, SolverError
from rateio.solvers.trial import known_problem
from support import IPOPT, ROOT, pglib

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")
ANSWER = r"printf 'done\n\nOptions\n3\n1\n1\n0\n1\n1\n1\n1\n6\n3\nobjno 0 0\n' > problem.sol"
NO_LIBRARY = "echo 'ipopt: libgfortran.so.5: cannot open shared object file' >&2; exit 127"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a script where IDAES keeps its programs."""
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))

    def write(body, name="ipopt"):
        path = tmp_path / "bin" / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(f"#!/bin/sh\n{body}\n")
        path.chmod(0o755)
        return str(path)

    return write


@pytest.mark.parametrize("route", ["casadi", "pounce", IPOPT])
def test_the_same_options_give_the_same_cost_whatever_lies_about(route, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("ipopt", "pounce"):
        (tmp_path / f"{name}.opt").write_text("bound_relax_factor 0.1\nhonor_original_bounds no\n")
        monkeypatch.setenv(f"{name}_options", "max_iter=1")
    options = {"acceptable_iter": 5, "mumps_mem_percent": 2000, "max_iter": 1e3}
    result = rateio.opf(pglib("case5_pjm"), {"solver.name": route, "solver.options": options})
    assert result.summary["objective"] == pytest.approx(17551.89, abs=0.01)  # PGLib's baseline


@pytest.mark.parametrize("route", ["casadi", IPOPT])
@pytest.mark.parametrize(
    ("text", "status"),  # as Ipopt 3.13 and 3.14 end when they read each file themselves
    [
        ("# stop early\nmax_iter 1\n", "limit"),
        ("max_iter # on the next line\r\n0", "limit"),
        ("tol 1d-6 max_iter 0\n", "limit"),
        ("tol 1D-6\nmax_iter 500\nmax_iter 0\n", "optimal"),
    ],
)
def test_a_file_of_options_is_read_as_ipopt_reads_it(route, text, status, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.opt").write_text(text)
    solver = nonlinear_solver(known_problem(), route, {"option_file_name": "mine.opt"})
    assert solver.solve().status == status


def test_a_file_of_options_may_quote_a_value_and_must_not_lack_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.opt").write_text('output_file "run #1.txt"')
    nonlinear_solver(known_problem(), "casadi", {"option_file_name": "mine.opt"}).solve()
    assert (tmp_path / "run #1.txt").is_file()
    (tmp_path / "mine.opt").write_text("tol 1e-6\nmax_iter\n")
    with pytest.raises(SolverError, match=r"lacks a value.*'max_iter'"):
        nonlinear_solver(known_problem(), "casadi", {"option_file_name": "mine.opt"})


@pytest.mark.parametrize("route", [IPOPT])
def test_a_closed_switch_at_a_voltage_limit_costs_the_same_on_both_routes(route):
    changes = {"market.active_power": "scheduled"}
    casadi, other = (
        rateio.compare(ROOT / "tests/data/closed_switch.pwf", changes | {"solver.name": name})
        for name in ("casadi", route)
    )
    total = casadi.summary["custo1"]["total"]
    assert other.summary["custo1"]["total"] == pytest.approx(total, rel=1e-5)


@pytest.mark.parametrize("route", ["pounce", IPOPT])
def test_a_wrong_option_is_named(route):
    with pytest.raises(SolverError, match=r"refused its options: max_itr.*not a valid option"):
        nonlinear_solver(known_problem(), route, {"max_itr": 3}).solve()


@pytest.mark.parametrize("route", ["casadi", IPOPT])
def test_an_option_that_needs_an_absent_library_is_not_blamed_on_the_data(route):
    options = {"linear_solver": "ma57", "hsllib": "absent.so"}
    with pytest.raises(SolverError, match="refused its options: linear_solver"):
        nonlinear_solver(known_problem(), route, options).solve()


@pytest.mark.parametrize("route", [IPOPT])
def test_taps_banks_and_regions_cost_the_same_on_both_routes(route):
    casadi, other = (
        rateio.compare("scheduled-demo", {"solver.name": n}) for n in ("casadi", route)
    )
    for rule in casadi.summary["rules"]:
        assert other.summary[rule]["total"] == pytest.approx(
            casadi.summary[rule]["total"], rel=1e-6
        )


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("exit 0", "code 0 and wrote no solution"),
        ("echo rubbish > problem.sol", "wrote no solution"),
        (ANSWER.replace(r"6\n3", r"6\nnan"), "wrote no solution"),
        (NO_LIBRARY, "libgfortran"),
    ],
)
def test_a_broken_executable_is_blamed_and_auto_falls_back(body, cause, install, journal):
    install(body)
    with pytest.raises(SolverError, match=f"does not work.*{cause}"):
        nonlinear_solver(known_problem(), "idaes").solve()
    assert nonlinear_solver(known_problem(), "auto").name == "casadi"
    assert "casadi's is used" in journal.warnings[0] and cause in journal.warnings[0]


def test_idaes_finds_its_libraries_and_may_lack_mumps(install, tmp_path, journal):
    path = install(
        f'case ":$LD_LIBRARY_PATH:" in *:{tmp_path}/bin:*) ;; *) {NO_LIBRARY};; esac\n'
        f"grep -q mumps_ ipopt.opt && exit 155\n{ANSWER}"
    )
    model = known_problem()
    solver = nonlinear_solver(model)
    solution = solver.solve()
    assert (solver.name, solution.objective, solution.duals([model.least])[0]) == (path, 9, 6)
    assert not journal.warnings


def test_an_executable_has_one_blas_thread(install, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    install(
        f"echo $OPENBLAS_NUM_THREADS $MKL_NUM_THREADS $OMP_NUM_THREADS > {tmp_path}/n\n{ANSWER}"
    )
    nonlinear_solver(known_problem(), "idaes").solve()
    assert (tmp_path / "n").read_text() == "1 1 1\n"


@pytest.mark.parametrize(
    ("name", "large_from", "told"), [("auto", 1, True), ("auto", 2, False), ("idaes", 1, False)]
)
def test_auto_says_that_casadi_may_be_faster_on_a_large_case(
    name, large_from, told, install, journal, monkeypatch
):
    install(ANSWER)
    monkeypatch.setattr(ampl, "LARGE_VARIABLES", large_from)
    nonlinear_solver(known_problem(), name).solve()
    assert any("several times faster" in warning for warning in journal.warnings) == told


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({}, False),
        ({"solver.name": "gurobi"}, True),
        ({"solver.name": "idaes"}, True),
        ({"solver.name": "idaes", "opf": {}}, False),
    ],
)
def test_a_dispatch_says_that_it_ignores_a_named_solver(changes, told):
    warnings = rateio.dispatch(pglib("case5_pjm"), changes).summary["warnings"]
    assert any("was not used" in warning for warning in warnings) == told


def test_another_solver_runs_once_with_the_users_options_alone(install, tmp_path):
    infeasible = ANSWER.replace("objno 0 0", "objno 0 200")
    path = install(f'echo "$@" >> {tmp_path}/calls\n{infeasible}', "knitro")
    assert nonlinear_solver(known_problem(), path, {"maxit": 1e3}).solve().status == "infeasible"
    assert (tmp_path / "calls").read_text() == "problem.nl -AMPL maxit=1000\n"


def test_an_executable_is_stopped_at_the_time_limit(install):
    solver = nonlinear_solver(known_problem(), install("exec sleep 600"))
    assert solver.solve(Approach(time_limit_s=0.1)).status == "late"


def test_windows_does_not_take_a_program_from_the_current_folder(install, tmp_path, monkeypatch):
    path = install(ANSWER, "ipopt.exe")
    monkeypatch.chdir(tmp_path / "bin")
    monkeypatch.setenv("PATH", f".{os.pathsep}")
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        found = executables.idaes_ipopt(), *map(executables.find_executable, ("./ipopt", "ipopt"))
        windows.setenv("IDAES_DATA", str(tmp_path / "none"))
        elsewhere = executables.idaes_ipopt()
    assert (str(found[0]), str(found[1]), found[2], elsewhere) == (path, path, None, None)
