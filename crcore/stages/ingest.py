"""One study's raw files to Parquet."""

from pathlib import Path

from crcore.config.model import Study
from crcore.records.audit import refuse_heavy_losses
from crcore.records.ingest import ingest
from crcore.records.reading import read_files
from crcore.stages.storing import store
from crcore.stages.work import Run


def run(run_file: str, key: str) -> None:
    task = Run.load(run_file).study(key)
    study = Study.model_validate(task.settings)
    files = {kind: {name: Path(path) for name, path in named.items()} for kind, named in task.files.items()}
    records = ingest(study, read_files(study, files))
    refuse_heavy_losses(records["inputs"], records["record_issues"], study.max_excluded)
    store("records", key, records)
