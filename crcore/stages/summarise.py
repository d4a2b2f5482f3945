"""One study's summary statistics."""

from pathlib import Path

from crcore.config.model import Study
from crcore.stages import work
from crcore.stages.storing import store
from crcore.summaries.queries import RECORDS, summarise


def run(run_file: str, key: str, threads: str) -> None:
    task = work.Run.load(run_file).study(key)
    study = Study.model_validate(task.settings)
    records = {name: Path(work.file("records", task.records, name)) for name in RECORDS}
    store("summaries", key, summarise(records, **study.summary_settings(), threads=int(threads)))
