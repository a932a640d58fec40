"""Finding a solver's executable, and running it where nothing but its own files can sway it."""

import os
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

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
    folder: Path,
    executable: Path,
    arguments: Sequence[str],
    variables: Mapping[str, str],
    timeout_s: float | None,
) -> tuple[int, str]:
    """The exit code, and the end of what it printed. IDAES keeps libraries beside its programs."""
    environment = {**os.environ, **variables}
    for name in _LIBRARY_PATHS:
        places = [environment.get(name), str(executable.parent)]
        environment[name] = os.pathsep.join(filter(None, places))
    with (folder / "printed.txt").open("w+", errors="replace") as printed:
        done = subprocess.run(
            [executable, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=subprocess.STDOUT,
            cwd=folder,
            env=environment,
            timeout=timeout_s,
        )
        printed.seek(0)
        return done.returncode, " ".join(printed.read().split())[-_QUOTED_CHARACTERS:]
