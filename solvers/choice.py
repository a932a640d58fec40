"""Finding the nonlinear solver that a name stands for, and trying each solver out."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from rateio.base.journal import warn
from rateio.base.language import _, translated
from rateio.solvers.ampl.executables import find_executable, idaes_ipopt, speaks_ipopt
from rateio.solvers.interface import Options, Solver, SolverError

_WORD = re.compile(r'#.*|"[^"]*"|[-+.\d][^\s#]*|\S+')  # or a comment
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?", re.IGNORECASE)


def nonlinear_solver(model: Any, name: str = "auto", options: Options | None = None) -> Solver:
    options = _for_any_route(options or {})
    if (automatic_solver() if name == "auto" else name) == "casadi":
        from rateio.solvers.casadi.solver import CasadiIpopt

        return CasadiIpopt(
            model, {k: ("no", "yes")[v] if isinstance(v, bool) else v for k, v in options.items()}
        )
    from rateio.solvers.ampl.solver import AmplSolver

    return AmplSolver(model, _executable(name), options, by_default=name == "auto")


def _for_any_route(given: Options) -> Options:
    """A file of options is read here, as an executable runs in another folder. The study prevails."""
    options = {key.removeprefix("OF_"): value for key, value in given.items()}  # Pyomo's prefix
    if name := options.pop("option_file_name", ""):
        options = _options_in(Path(str(name))) | options
    if "output_file" in options:
        options["output_file"] = str(Path(str(options["output_file"])).absolute())
    return options


def _options_in(file: Path) -> dict[str, bool | int | float | str]:
    """As Ipopt reads them: names and values alternate over any lines, and the first value holds."""
    try:
        text = file.read_text(encoding="utf-8-sig", errors="replace")
    except OSError:
        raise SolverError(_("The file of options {file} cannot be read.", file=file)) from None
    words = [word for word in _WORD.findall(text) if not word.startswith("#")]
    if len(words) % 2:
        raise SolverError(
            _(
                "The file of options {file} lacks a value, or has a word too many. It ends with "
                "'{word}'. Write each option as a name and a value, as in: max_iter 500",
                file=file,
                word=words[-1],
            )
        )
    options: dict[str, bool | int | float | str] = {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        is_number = _NUMBER.fullmatch(value) and name != "output_file"
        typed = float(value.lower().replace("d", "e")) if is_number else value.strip('"')
        options.setdefault(name, typed)
    return options


def warn_that_dispatch_ignores(name: str, sections: set[str]) -> None:
    """Unless the name is that of an Ipopt, and the study's `sections` have an AC model to use it."""
    is_ipopt = name in ("casadi", "idaes") or speaks_ipopt(Path(name))
    if name.lower() not in ("auto", "highs") and not (is_ipopt and sections & {"market", "opf"}):
        warn(
            _(
                "solver.name = '{name}' was not used: it chooses the solver of AC models, and the "
                "dispatch always uses the built-in solvers. To give the dispatch to another "
                "solver, write it as a file with rateio.dispatch_model(study).write(path).",
                name=name,
            )
        )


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
    from rateio.solvers.trial import known_problem, missed_answer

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
