"""Makes sure that what the warm process imported is what is installed when a job starts."""

import os
import sys
from contextlib import suppress
from functools import cache

import crcore
from crcore.stages import work


@cache
def as_imported() -> tuple[list[tuple[str, int, int]], str]:
    """To be called before the imports. Returns the files' times, and the key of the software."""
    return _file_times(), work.make_key("software")


def has_changed() -> bool:
    """Reading the source again would take longer than all the rest of a job's start, so the times are asked first."""
    times, key = as_imported()
    if _file_times() != times:
        work.code_digest.cache_clear()
        work.versions.cache_clear()
    return work.make_key("software") != key


def _file_times() -> list[tuple[str, int, int]]:
    """Of crcore's files, and of the folders that libraries are installed in."""
    paths = list(sys.path)
    for parent, folders, names in os.walk(os.path.dirname(crcore.__file__)):
        folders[:] = [name for name in folders if name != "__pycache__"]
        paths += [f"{parent}/{name}" for name in names]
    times = []
    for path in paths:
        with suppress(OSError):
            status = os.stat(path)
            times.append((path, status.st_ctime_ns, status.st_mtime_ns))
    return times
