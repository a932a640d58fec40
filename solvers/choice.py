"""Finding the nonlinear solver that a name stands for, and trying each solver out."""

from functools import cache
from pathlib import Path
from typing import Any

from rateio.base.journal import warn
from rateio.base.language import _, translated
from rateio.solvers.ampl.executables import find_executable, idaes_ipopt
from rateio.solvers.interface import Options, Solver, SolverError
from rateio.solvers.trial import known_problem, missed_answer


def nonlinear_solver(model: Any, name: str = "auto", options: Options | None = None) -> Solver:
    options = _for_any_route(options or {})
    if (automatic_solver() if name == "auto" else name) == "casadi":
        from rateio.solvers.casadi.solver import CasadiIpopt

        return CasadiIpopt(
            model, {k: ("no", "yes")[v] if isinstance(v, bool) else v for k, v in options.items()}
        )
    from rateio.solvers.ampl.solver import AmplSolver

    return AmplSolver(model, _executable(name), options)


def _for_any_route(given: Options) -> Options:
    """A file of options is read here, as an executable runs in another folder. The study prevails."""
    options = {key.removeprefix("OF_"): value for key, value in given.items()}  # Pyomo's prefix
    if name := options.pop("option_file_name", ""):
        try:
            lines = Path(str(name)).read_text(encoding="utf-8-sig", errors="replace").splitlines()
        except OSError:
            raise SolverError(_("The file of options {file} cannot be read.", file=name)) from None
        pairs = (line.partition("#")[0].split(maxsplit=1) for line in lines)
        options = {pair[0]: _typed(pair[1].strip()) for pair in pairs if len(pair) == 2} | options
    if "output_file" in options:
        options["output_file"] = str(Path(str(options["output_file"])).absolute())
    return options


def _typed(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip('"')


def automatic_solver() -> str:
    """IDAES's Ipopt where it is installed and works, and otherwise the one in casadi."""
    if (path := idaes_ipopt()) is None:
        return "casadi"
    if fault := _fault_of(path, path.stat().st_mtime_ns):
        warn(
            _(
                "IDAES's Ipopt, {path}, does not work, so casadi's is used. {fault} Run `idaes "
                "get-extensions` again, or choose --solver casadi.",
                path=path,
                fault=translated(fault),
            )
        )
    return "casadi" if fault else "idaes"


@cache
def _fault_of(executable: Path, changed_ns: int) -> str | None:
    """Tried once, and again only when the file is replaced."""
    from rateio.solvers.ampl.solver import AmplSolver

    return AmplSolver(None, executable).fault()


def try_solver(name: str) -> str | None:
    """Solve a problem whose answer is known. Returns what went wrong, or None."""
    try:
        if name == "highs":
            from rateio.solvers.highs import Highs

            return missed_answer(Highs(known_problem(), {}).solve())
        return missed_answer(nonlinear_solver(known_problem(), name).solve())
    except (SolverError, ImportError) as error:
        return str(error)


def _executable(name: str) -> Path:
    if name in ("auto", "idaes"):
        if path := idaes_ipopt():
            return path
        raise SolverError(
            _(
                "IDAES's Ipopt is not installed. In Rateio's folder run `pip install "
                '".[idaes]"` and `idaes get-extensions`, or use --solver casadi, which needs '
                "nothing more."
            )
        )
    if found := find_executable(name):
        return found
    raise SolverError(
        _(
            "The solver '{name}' is not an executable here. Use casadi, idaes, or the path of an "
            "AMPL-protocol solver. `rateio solvers` shows which work.",
            name=name,
        )
    )
