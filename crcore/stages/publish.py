"""Puts the finished results in place of the last ones, and clears away the work that no longer counts."""

import json
import re
from pathlib import Path

from crcore.errors import InputError
from crcore.ownership.replacing import replace_results
from crcore.ownership.sealing import sealed
from crcore.stages import footprint, provenance, work
from crcore.stages.guarding import take_turn
from crcore.stages.run import Run, failure_of, listed_parts

LEFT_OUT = "these studies were left out"
JOB_LOG = re.compile(rf"({work.KEY.pattern})(\.\d+)?\.log")


def run(whole: Run) -> None:
    """The folder is checked once more, as the user may have worked in it since the run began."""
    keys = {kind: whole.key(kind) for kind in ("tables", "reports")}
    made = {
        name: work.folder(kind, key) / name
        for kind, key in keys.items()
        for name in work.contents(kind, key)
        if name not in ("about.json", work.POOLS, work.SPATIAL)
    }
    with take_turn("publish"):
        outputs = {name: work.file_digest(path) for name, path in made.items()}
        record = json.dumps(sealed({**provenance.describe(whole), "outputs": outputs}), indent=2, ensure_ascii=False)
        made[provenance.FILE] = whole.folder / provenance.FILE
        made[provenance.FILE].write_text(record + "\n", encoding="utf-8", errors="replace", newline="\n")
        results = Path.cwd()
        replace_results(results, made, footprint.result_names(whole, results), footprint.inputs(whole), outputs)
        if failures := whole.failures():  # the work on their earlier years is kept for when they are mended
            raise InputError(f"{LEFT_OUT}: {', '.join(failures)}.\n{failure_of(failures)}")
        _prune(whole)


def _prune(whole: Run) -> None:
    """Removes only what bears one of our keys, as the results folder may hold a user's own files."""
    current = {whole.name, whole.tables, whole.report}
    for name in (work.POOLS, work.SPATIAL):
        current |= set(json.loads((work.folder("tables", whole.tables) / name).read_bytes()))
    for study in whole.studies:
        current |= {study.records, study.summaries, study.chains}
        if work.is_whole("chains", study.chains):
            current |= {key for part, units in listed_parts(study).items() for key in (part, *units)}
    for path in work.pieces(work.FOLDERS):
        if path.name not in current:
            work.discard(path)
    for path in [path for rule in work.RULES for path in Path("logs", rule).glob("*.log")]:
        if (log := JOB_LOG.fullmatch(path.name)) and log[1] not in current:
            path.unlink()
