"""Snakemake as `crcore run` starts it: `python -m snakemake`, with less waiting at each end.

It imports its libraries first. Then it reads from its standard input its arguments, some environment variables, and
the run that the command has prepared.
"""

import gc
import os
import pickle
import runpy
import sys
import threading
from importlib import import_module

from crcore.stages.deferring import defer

SELDOM_USED = ("pandas", "numpy", "requests")
"""Snakemake imports every plugin that is installed, and these with them, for reports and for files on the web. They
would take two fifths of its start."""


def main() -> None:
    gc.disable()  # imports leave hardly any cycles to collect
    import_module("snakemake.cli")
    from crcore.stages.scheduling import Schedule

    try:
        arguments, variables, Schedule.prepared = pickle.load(sys.stdin.buffer)
    except EOFError:  # the command has ended
        return
    os.environ.update(variables)
    sys.argv[1:] = arguments
    gc.freeze()
    gc.set_threshold(50_000, 20)
    gc.enable()
    try:
        runpy.run_module("snakemake", run_name="__main__", alter_sys=True)
    finally:
        # Python would wait up to a second for the timer by which the scheduler looks for more jobs.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()


if __name__ == "__main__":
    defer(SELDOM_USED)
    main()
