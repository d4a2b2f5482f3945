"""Summary statistics, for a batch of studies."""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from crcore.config.model import Study
from crcore.config.stage_settings import summary_settings
from crcore.errors import InputError
from crcore.stages import digesting, work
from crcore.stages.run import Run, StudyRun
from crcore.stages.storing import LONG_TABLES, fetch, file, store
from crcore.summaries import together
from crcore.summaries.queries import OF_SOME_STUDIES, RECORDS, summarise

DUCKDB_SHARE = 0.6
"""Of the job's memory. Python and the tables that come back need the rest."""
MOST_CELLS = 4_000_000
"""In the captures and the effort of the studies that are summarised together, in memory."""


class Opened(NamedTuple):
    task: StudyRun
    settings: dict[str, Any]
    records: dict[str, Path | pa.Table]
    """A study that stands alone has its long tables as files."""
    cells: int
    stands_alone: bool


def run(whole: Run, job: int, megabytes: int) -> None:
    failures = whole.failures()
    tasks = [whole.studies[i] for i in whole.jobs("summarise")[job].items]
    for alike in _alike(_opened(task) for task in tasks if task.name not in failures):
        try:
            summaries = _summarise(whole, alike, megabytes)
        except InputError as error:  # the settings name a column that these studies all lack
            for study in alike:
                whole.note_failure(study.task, error)
            continue
        for study, made in zip(alike, summaries, strict=True):
            digests = json.dumps(digesting.digest_populations(made))
            store("summaries", study.task.summaries, made, {digesting.FILE: digests})


def _opened(task: StudyRun) -> Opened:
    settings = summary_settings(Study.model_validate(task.settings))
    stored = work.contents("records", task.records)
    files = {name: file("records", task.records, name) for name in (*RECORDS, *OF_SOME_STUDIES)}
    files = {name: path for name, path in files.items() if path.name in stored}
    long = {name: path for name, path in files.items() if name in LONG_TABLES}
    cells = sum(shape.num_rows * shape.num_columns for shape in map(pq.read_metadata, long.values()))
    stands_alone = cells > MOST_CELLS / 2 or not together.can_share(settings)
    records = {
        name: path if stands_alone and name in long else fetch("records", task.records, name)
        for name, path in files.items()
    }
    return Opened(task, settings, records, cells, stands_alone)


def _alike(studies: Iterable[Opened]) -> Iterator[list[Opened]]:
    """Each run of neighbours that can be summarised together."""
    alike: list[Opened] = []
    for study in studies:
        if alike and not _can_join(alike, study):
            yield alike
            alike = []
        alike.append(study)
    if alike:
        yield alike


def _can_join(alike: Sequence[Opened], study: Opened) -> bool:
    first = alike[0]
    return (
        not (first.stands_alone or study.stands_alone)
        and study.cells + sum(other.cells for other in alike) <= MOST_CELLS
        and first.settings == study.settings
        and together.have_the_same_columns(first.records, study.records)
    )


def _summarise(whole: Run, alike: Sequence[Opened], megabytes: int) -> list[dict[str, pa.Table]]:
    with TemporaryDirectory(dir=whole.folder) as spill:
        limits = {"memory_limit": f"{int(DUCKDB_SHARE * megabytes)}MB", "temp_directory": spill}
        settings = {**alike[0].settings, "region_columns": whole.region_columns, "limits": limits}
        if alike[0].stands_alone:
            return [summarise(alike[0].records, **settings)]
        return together.summarise_together([study.records for study in alike], **settings)
