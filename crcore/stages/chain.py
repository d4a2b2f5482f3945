"""One study's estimates across periods, and its annual series."""

import pyarrow as pa

from crcore.analysis.across import analyse_populations
from crcore.analysis.within import PARTS
from crcore.config.model import Study
from crcore.stages.storing import fetch, store
from crcore.stages.work import Run


def run(run_file: str, key: str) -> None:
    whole = Run.load(run_file)
    task, batches = whole.study(key), whole.batches()[key]
    closed = {
        name: pa.concat_tables(
            [
                PARTS[name].empty_table(),
                *(fetch("closed", batch, name).cast(PARTS[name]) for batch in batches),
            ]
        )
        for name in PARTS
    }
    summary = {name: fetch("summaries", task.summaries, name) for name in ("periods", "encounters", "conditions")}
    store("chains", key, analyse_populations(Study.model_validate(task.settings), summary, closed))
