"""Starts the warm process for `crcore run`."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory

from crcore.stages.job import ONE_THREAD
from crcore.stages.warm import client

IS_POSSIBLE = sys.platform == "linux"
"""Windows cannot fork, and the system libraries of macOS do not survive it."""
ARROWS_ALLOCATOR = "JE_ARROW_MALLOC_CONF"
KEEPING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**24), "MALLOC_TRIM_THRESHOLD_": str(2**26)}
"""glibc would otherwise hand a fit's arrays back to the system at each step, and ask for them again at the next."""


@contextmanager
def warm_process(is_wanted: bool = True, cores: int | None = None) -> Iterator[dict[str, str]]:
    """Yields the environment variables by which a job finds it: none, if it was not started.

    It ends when its standard input closes, as that does however this process ends.
    """
    found = {}
    with ExitStack() as stack:
        if is_wanted and IS_POSSIBLE:
            with suppress(OSError):
                folder = stack.enter_context(TemporaryDirectory(prefix="crcore-warm-", ignore_cleanup_errors=True))
                stack.enter_context(_start(folder, cores or len(os.sched_getaffinity(0))))
                found[client.FOLDER] = folder
        yield found


def _start(folder: str, cores: int) -> "subprocess.Popen[bytes]":
    reading, writing = os.pipe()
    threading.Thread(target=_pass_on, args=(reading,), daemon=True).start()
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "crcore.stages.warm", folder, str(cores)],
            stdin=subprocess.PIPE,
            stdout=writing,
            stderr=subprocess.DEVNULL,
            env=KEEPING_MEMORY | os.environ | _without_threads(),
        )
    finally:
        os.close(writing)


def _pass_on(pipe: int) -> None:
    """By way of this process's own stream, so that a line appears above the progress bar."""
    with open(pipe, errors="replace") as lines:
        for line in lines:
            print(line, end="", file=sys.stderr, flush=True)


def _without_threads() -> dict[str, str]:
    """Importing numpy or pyarrow would otherwise start some."""
    options = filter(None, [os.environ.get(ARROWS_ALLOCATOR), "background_thread:false"])
    return ONE_THREAD | {"OMP_NUM_THREADS": "1", ARROWS_ALLOCATOR: ",".join(options)}
