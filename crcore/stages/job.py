"""One job, in a process of its own. It imports its own stage alone."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from crcore.errors import InputError
from crcore.stages import sparing_pandas, work
from crcore.stages.run import Run

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1")
"""A sum split among threads differs in its last digits, and our matrices are too small to gain by it. These are read
when numpy is imported."""
OTHER_SOFTWARE = "This job's crcore, Python or libraries are not those that started the run. Run it again."


def run_job(arguments: Sequence[str]) -> None:
    """The arguments are RESULTS STAGE RUN [JOB [MEGABYTES]]. A failure ends the process."""
    # Imports and likelihoods make millions of lasting objects, which it is vain to search often for cycles.
    gc.set_threshold(50_000, 20)
    os.environ.update(ONE_THREAD)
    if isinstance(sys.stderr, io.TextIOWrapper):  # the job's log is UTF-8, whatever the system's own encoding
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    results, stage, run_name, *numbers = arguments
    os.chdir(results)
    run = Run.load(run_name)
    if run.software != work.make_key("software"):
        sys.exit(OTHER_SOFTWARE)
    if stage in sparing_pandas.STAGES:
        sparing_pandas.spare_pandas()
    try:
        module = import_module(f"crcore.stages.{stage}")
        gc.freeze()
        module.run(run, *map(int, numbers))
    except InputError as error:
        print(f"{work.BAD_INPUT}{error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        sys.exit(f"The {stage} job could not read or write its files: {error}")
    except MemoryError:
        sys.exit(f"The {stage} job ran out of memory. Give it more, and the same command goes on from here.")
    gc.freeze()  # or they would all be searched once more on the way out
