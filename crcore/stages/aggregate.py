"""Joins the studies' parts into the result tables, with the trends and the regions."""

import json

from crcore.analysis.archive import finish_archive
from crcore.config.reporting import Trends
from crcore.publishing import publish
from crcore.stages import work
from crcore.stages.run import Run
from crcore.stages.storing import fetch
from crcore.summary import describe
from crcore.tables import FORMAT_VERSION

PARTS = {
    "records": ("inputs", "record_issues"),
    "summaries": ("periods", "places"),
    "chains": ("tests", "models", "estimates", "timeseries", "yearly"),
}


def run(whole: Run) -> None:
    parts = (
        {name: fetch(kind, getattr(study, kind), name) for kind, names in PARTS.items() for name in names}
        for study in whole.readable()
    )
    results = finish_archive(parts, whole.config["regions"], Trends.model_validate(whole.config["trends"]))
    with work.making("tables", whole.key("tables")) as folder:
        publish(results, folder)
        inputs = results["inputs"].select(["study", "file", "role", "sha256"]).to_pylist()
        (folder / "about.json").write_text(
            json.dumps({"format_version": FORMAT_VERSION, "inputs": inputs, "summary": describe(results)}), "ascii"
        )
