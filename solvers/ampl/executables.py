"""Finding a solver's executable, and running it where nothing but its own files can sway it."""

import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from rateio.base.processes.scratch import Scratch

_LIBRARY_PATHS = ("PATH", "LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
_QUOTED_CHARACTERS = 400


def idaes_ipopt() -> Path | None:
    if "IDAES_DATA" in os.environ:
        home = Path(os.environ["IDAES_DATA"])
    elif sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        home = Path(os.environ["LOCALAPPDATA"]) / "idaes"
    else:
        home = Path.home() / ".idaes"
    return _first_runnable([home / "bin" / "ipopt"])


def find_executable(name: str) -> Path | None:
    """A bare name is never sought in the current folder, as `shutil.which` would on Windows."""
    if Path(name).name != name:
        return _first_runnable([Path(name).expanduser()])
    folders = map(Path, [*os.get_exec_path(), sysconfig.get_path("scripts")])
    return _first_runnable(folder / name for folder in folders if folder.is_absolute())


def speaks_ipopt(executable: Path) -> bool:
    """Whether, by its name, it takes Ipopt's options."""
    return any(name in executable.stem.lower() for name in ("ipopt", "pounce"))


def _first_runnable(paths: Iterable[Path]) -> Path | None:
    endings = [""]
    if sys.platform == "win32":
        endings = os.environ.get("PATHEXT", ".EXE;.BAT;.CMD").lower().split(";")
    for path in paths:
        spellings = [path] if path.suffix.lower() in endings else [f"{path}{e}" for e in endings]
        for spelling in spellings:
            if Path(spelling).is_file() and os.access(spelling, os.X_OK):
                return Path(spelling).absolute()
    return None


def run_in(
    scratch: Scratch,
    executable: Path,
    arguments: Sequence[str],
    variables: Mapping[str, str],
    timeout_s: float | None,
) -> tuple[int, str]:
    """The exit code, and the end of what it printed. IDAES keeps libraries beside its programs."""
    libraries = {
        name: os.pathsep.join(filter(None, [os.environ.get(name), str(executable.parent)]))
        for name in _LIBRARY_PATHS
    }
    with (scratch.folder / "printed.txt").open("w+", errors="replace") as printed:
        streams = {"stdin": subprocess.DEVNULL, "stdout": printed, "stderr": printed}
        command = [str(executable), *arguments]
        process = scratch.start(command, {**variables, **libraries}, cwd=scratch.folder, **streams)
        try:
            code = process.wait(timeout_s)
        finally:
            scratch.end_process()
        printed.seek(0)
        return code, " ".join(printed.read().split())[-_QUOTED_CHARACTERS:]
