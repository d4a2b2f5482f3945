"""Keeps two runs out of one folder. The system frees a lock when its process dies, so none is ever left behind."""

import os
import threading
import time
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from crcore.errors import input_error
from crcore.overwriting import refuse_blocked_folders
from crcore.ownership.recognising import MOVE_IT

ROLES = ("command", "workflow", "publish")
COMMAND = "CRCORE_COMMAND"
"""Names the process of `crcore run` to the Snakemake that it starts."""


def claim(results: Path, role: str, patience: float = 0) -> BaseFileLock:
    """Holds the folder for as long as the lock is kept."""
    refuse_foreign_locks(results)
    (results / "work").mkdir(parents=True, exist_ok=True)
    lock = FileLock(results.absolute() / "work" / f"{role}.lock", thread_local=False)
    try:
        lock.acquire(timeout=patience)
    except Timeout:
        raise input_error(results, None, "another run is using this folder. Wait for it, or name another.") from None
    return lock


def refuse_foreign_locks(results: Path) -> None:
    """Taking a lock may empty its file. Those of crcore hold nothing."""
    refuse_blocked_folders([results / "work"])
    for path in (results / "work" / f"{role}.lock" for role in ROLES):
        if path.is_symlink() or path.is_dir() or (path.exists() and path.stat().st_size):
            raise input_error(path, None, f"has the name of one of crcore's locks, but is not one. {MOVE_IT}")


def take_turn(role: str) -> BaseFileLock:
    return FileLock(Path("work", f"{role}.lock"))


def end_with_command() -> None:
    """Neither Snakemake nor its jobs may carry on unseen, and hold the folder, once `crcore run` is killed."""
    if process_id := os.environ.pop(COMMAND, None):
        threading.Thread(target=_exit_after, args=(int(process_id),), daemon=True).start()


def _exit_after(process_id: int) -> None:
    """The command need not be our parent: in a venv of Windows, python.exe starts the real Python as its child."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        command = psutil.Process(process_id)
        while command.is_running() and command.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    try:
        for job in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                job.kill()
    finally:
        os._exit(1)
