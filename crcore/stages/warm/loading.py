"""Loads the compiled functions for the jobs that fit models. Those that the cache lacks are compiled on two cores."""

from collections.abc import Callable
from multiprocessing.process import BaseProcess

from crcore.models.compiling import declared
from crcore.stages.warm.forking import fork

ONLY_ONCE = "Compiling the models for this machine. This happens once, so later runs start sooner."
EVERY_TIME = "Compiling the models. Their cache cannot be used, so every run will: set NUMBA_CACHE_DIR to a new folder."


class Loader:
    """It goes through the functions from the first. Once one has had to be compiled, a second process starts from
    the last, and leaves its work in the cache for this one to find."""

    def __init__(self, import_the_rest: Callable[[], None], cores: int) -> None:
        self._import_the_rest = import_the_rest
        self._cores = cores
        self._has_compiled = False
        self._second_process: BaseProcess | None = None

    def load_those_imported(self) -> None:
        for function in declared():
            statistics = getattr(function.machine_code, "stats", None)  # there are none with NUMBA_DISABLE_JIT
            if statistics and statistics.cache_misses and not self._has_compiled:
                self._has_compiled = True
                is_kept = statistics.cache_path is not None
                print(ONLY_ONCE if is_kept else EVERY_TIME, flush=True)
                if is_kept and self._cores > 1:
                    self._second_process = fork(self._compile_from_the_last, "compiling")

    def close(self) -> None:
        if self._second_process:
            self._second_process.terminate()
            self._second_process.join()

    def _compile_from_the_last(self) -> None:
        self._import_the_rest()
        for function in reversed(declared()):
            _ = function.machine_code
