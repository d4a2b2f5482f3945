"""Imports the stages in the order of a run. Each gets a server of its own as soon as it is imported, so that no job
waits for what only a later one needs."""

from importlib import import_module

from crcore.stages.warm import software
from crcore.stages.warm.forking import Listeners, hand_over
from crcore.stages.warm.serving import serve

FIRST = ("ingest", "summarise", "plan")
FITTING = ("estimate", "chain", "pool")
ON_FIRST_USE = {
    "ingest": ("pyarrow.pandas_compat",),
    "summarise": ("pyarrow.acero", "pyarrow.dataset"),
    "estimate": ("scipy.optimize",),
}
"""What nearly every job of a stage, or of those after it, would go on to import for itself."""


def import_stages(listeners: Listeners) -> None:
    """The stages that fit models branch off, so that the last ones neither wait for numba nor hold it in memory."""
    software.as_imported()
    for stage in FIRST:
        _import_and_serve(stage, listeners)
    hand_over(_import_fitting, listeners, FITTING)
    for stage in list(listeners):
        _import_and_serve(stage, listeners)


def _import_and_serve(stage: str, listeners: Listeners) -> None:
    _import(stage)
    hand_over(serve, listeners, [stage])


def _import_fitting(listeners: Listeners) -> None:
    from crcore.models.compiling import load_all

    for stage in FITTING:
        _import(stage)
        load_all()
        hand_over(serve, listeners, [stage])


def _import(stage: str) -> None:
    for name in (f"crcore.stages.{stage}", *ON_FIRST_USE.get(stage, ())):
        import_module(name)
