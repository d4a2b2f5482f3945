"""Packs each study's years into the batches that the estimation jobs take."""

import json
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from crcore import tables
from crcore.config.model import Study
from crcore.stages import work
from crcore.stages.storing import fetch, store

FITS_PER_JOB = 500
"""With `units_per_job: auto`, a batch closes at this many periods: a few times the cost of starting a job."""


def run(run_file: str) -> None:
    whole = work.Run.load(run_file)
    batches: dict[str, list[str]] = {}
    for study in whole.studies:
        statistics = fetch("summaries", study.summaries, "statistics").drop_columns("number")
        settings = Study.model_validate(study.settings).period_settings()
        statistics = statistics.append_column(
            "settings", pa.array([json.dumps(settings)] * len(statistics), pa.string())
        )
        cost = settings["bootstrap_samples"] if settings["intervals"] == "bootstrap" else 1
        batches[study.chain] = []
        for rows in _pack(statistics, whole.settings["units_per_job"], FITS_PER_JOB / cost):
            batch = statistics.take(rows)
            key = work.make_key(study.settings["name"], batch.to_pydict())
            if not Path(work.file("batches", key, "statistics")).exists():
                store("batches", key, {"statistics": batch})
            batches[study.chain].append(key)
    with tables.replacing(Path(whole.plan)) as partial:
        partial.write_text(json.dumps(batches), encoding="ascii")


def _pack(statistics: pa.Table, units_per_job: int | str, fits_per_job: float) -> Iterator[list[int]]:
    """The rows of each batch. Years are packed from the earliest, so a new year changes only the last batch."""
    years = defaultdict(list)
    for i, year in enumerate(statistics["year"].to_pylist()):
        years[year or 0].append(i)
    fitted = statistics["histories"].is_valid().to_pylist()
    rows: list[int] = []
    units = 0
    for year in sorted(years):
        rows, units = rows + years[year], units + 1
        if units == units_per_job or (units_per_job == "auto" and sum(fitted[i] for i in rows) >= fits_per_job):
            yield rows
            rows, units = [], 0
    if rows:
        yield rows
