"""Joins the studies' parts into the result tables, and clears away what earlier runs left."""

import json
import platform
import shutil
from importlib.metadata import version
from pathlib import Path

import crcore
from crcore import tables
from crcore.config.model import Study
from crcore.publishing import publish
from crcore.stages import work

LIBRARIES = ("duckdb", "numpy", "pandas", "pyarrow", "scipy", "snakemake")


def run(run_file: str) -> None:
    whole = work.Run.load(run_file)
    results = tables.assemble({Path(path).stem: tables.read(Path(path))} for path in whole.parts())
    publish(results, Path())
    studies = [Study.model_validate(study.settings).model_dump(mode="json") for study in whole.studies]
    provenance = {
        "format_version": tables.FORMAT_VERSION,
        "versions": {
            **{"crcore": crcore.__version__, "python": platform.python_version()},
            **{library: version(library) for library in LIBRARIES},
        },
        "platform": platform.platform(),
        "config": {**whole.settings, "studies": studies},
        "inputs": results["inputs"].select(["study", "file", "role", "sha256"]).to_pylist(),
    }
    with tables.replacing(Path("provenance.json")) as partial:
        partial.write_text(json.dumps(provenance, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    _prune(whole)


def _prune(whole: work.Run) -> None:
    """Removes only what bears one of our keys, as the results folder may hold a user's own files."""
    current = {whole.key, *(batch for batches in whole.batches().values() for batch in batches)}
    current |= {key for study in whole.studies for key in study.keys}
    folders = [path for kind in ("runs", *work.CONTENTS) for path in Path("work", kind).glob("*/")]
    logs = [
        path for stage in ("ingest", "summarise", "estimate", "chain") for path in Path("logs", stage).glob("*.log")
    ]
    for path in folders + logs:
        if work.KEY.fullmatch(path.stem) and path.stem not in current:
            shutil.rmtree(path) if path.is_dir() else path.unlink()
