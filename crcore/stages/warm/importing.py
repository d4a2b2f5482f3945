"""Imports the stages in the order of a run. Each gets a server of its own as soon as it is imported, so that no job
waits for what only a later one needs."""

import sys
from functools import partial
from importlib import import_module

from crcore.stages.warm import software
from crcore.stages.warm.forking import Listeners, hand_over, has_threads
from crcore.stages.warm.serving import serve

FIRST = ("ingest", "summarise", "plan")
FITTING = ("estimate", "chain", "pool")
ON_FIRST_USE = {
    "ingest": ("pyarrow.pandas_compat",),
    "summarise": ("pyarrow.acero", "pyarrow.dataset"),
    "estimate": ("scipy.optimize",),
}
"""What nearly every job of a stage, or of those after it, would go on to import for itself."""


def import_stages(listeners: Listeners, cores: int) -> None:
    """The stages that fit models branch off, so that the last ones neither wait for numba nor hold it in memory."""
    software.as_imported()
    for stage in FIRST:
        _import_and_serve(stage, listeners)
    hand_over(partial(_import_and_serve_fitting, cores=cores), listeners, FITTING)
    for stage in list(listeners):
        _import_and_serve(stage, listeners)


def _import_and_serve(stage: str, listeners: Listeners) -> None:
    _import(stage)
    hand_over(serve, listeners, [stage])


def _import_and_serve_fitting(listeners: Listeners, cores: int) -> None:
    from crcore.stages.warm.loading import Loader  # it imports numpy, for which the sockets should not wait

    loader = Loader(import_fitting, cores)
    for stage in FITTING:
        _import(stage)
        loader.load_those_imported()
        hand_over(serve, listeners, [stage])
    loader.close()


def import_fitting() -> None:
    """With these stages come all the compiled functions."""
    for stage in FITTING:
        _import(stage)


def _import(stage: str) -> None:
    for name in (f"crcore.stages.{stage}", *ON_FIRST_USE.get(stage, ())):
        import_module(name)
        if "duckdb" in sys.modules and has_threads():  # importing DuckDB 1.4 opens a database, which has threads
            sys.modules["duckdb"].default_connection().close()
