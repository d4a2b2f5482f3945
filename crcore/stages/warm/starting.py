"""Starts the warm process for `crcore run`."""

import os
import subprocess
import sys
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
def warm_process(is_wanted: bool = True) -> Iterator[dict[str, str]]:
    """Yields the environment variables by which a job finds it: none, if it was not started.

    It ends when its standard input closes, as that does however this process ends.
    """
    found = {}
    with ExitStack() as stack:
        if is_wanted and IS_POSSIBLE:
            with suppress(OSError):
                folder = stack.enter_context(TemporaryDirectory(prefix="crcore-warm-", ignore_cleanup_errors=True))
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "crcore.stages.warm", folder],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    env=KEEPING_MEMORY | os.environ | _without_threads(),
                )
                stack.enter_context(process)
                found[client.FOLDER] = folder
        yield found


def _without_threads() -> dict[str, str]:
    """Importing numpy or pyarrow would otherwise start some."""
    options = filter(None, [os.environ.get(ARROWS_ALLOCATOR), "background_thread:false"])
    return ONE_THREAD | {"OMP_NUM_THREADS": "1", ARROWS_ALLOCATOR: ",".join(options)}
