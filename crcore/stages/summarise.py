"""One study's summary statistics."""

from pathlib import Path

from crcore.stages import work
from crcore.stages.storing import store
from crcore.summaries.queries import summarise


def run(key: str, threads: str) -> None:
    captures, trapping = (Path(work.file("records", key, name)) for name in ("captures", "trapping"))
    store("summaries", key, summarise(captures, trapping, int(threads)))
