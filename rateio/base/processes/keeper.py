"""Ending a process and removing its folder.

Run as a program, it does so once the process that started it has gone, in whatever way: its input
is a pipe from that process, which the system then closes. So Rateio needs no signal handler here.
"""

import signal
import sys
from contextlib import suppress


def end_family(pid: int) -> None:
    import psutil  # late, as most keepers never need it

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        try:
            process.suspend()  # or it could start a child after its children were listed
            for child in process.children():
                end_family(child.pid)
        finally:
            process.kill()


def remove_folder(folder: str) -> None:
    import shutil
    import time
    from pathlib import Path

    for _attempt in range(40):  # Windows frees the files of a killed process after a moment
        shutil.rmtree(folder, ignore_errors=True)
        if not Path(folder).exists():
            return
        time.sleep(0.05)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # job schedulers send it to every process
    last_line = ["", *sys.stdin][-1]  # the id of the process that runs now, or a blank
    if last_line.strip():
        end_family(int(last_line))
    remove_folder(sys.argv[1])
