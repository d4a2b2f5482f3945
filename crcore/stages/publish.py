"""Puts the finished results in place of the last ones, and clears away the work that no longer counts."""

import json
import os
import re
import shutil
from pathlib import Path

from crcore.stages import provenance, work
from crcore.stages.guarding import take_turn
from crcore.stages.run import Run, failure_of

PARTIAL = ".partial"
OUR_PAGES = re.compile(r"report/(populations|regions)/[a-z0-9-]+-[0-9a-f]{10}\.html")


def run(whole: Run) -> None:
    """All is copied before anything is replaced, so that a full disk leaves the last results as they were."""
    made = {
        name: work.folder(kind, whole.key(kind)) / name
        for kind in ("tables", "reports")
        for name in work.contents(kind, whole.key(kind))
        if name != "about.json"
    }
    with take_turn("publish"):
        outputs = {name: work.file_digest(path) for name, path in made.items()}
        altered, last = provenance.altered(Path(), outputs), provenance.read(Path()).get("outputs", {})
        record = json.dumps({**provenance.describe(whole), "outputs": outputs}, indent=2, ensure_ascii=False)
        try:
            for name in altered:
                Path(name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(made[name], name + PARTIAL)
            Path(provenance.FILE + PARTIAL).write_text(record + "\n", encoding="utf-8", errors="replace")
            for name in altered:
                os.replace(name + PARTIAL, name)
            for name in (path.as_posix() for path in Path("report").rglob("*")):
                if name not in outputs and (name in last or OUR_PAGES.fullmatch(name.removesuffix(PARTIAL))):
                    os.unlink(name)
            os.replace(provenance.FILE + PARTIAL, provenance.FILE)
        finally:
            for name in (*outputs, provenance.FILE):
                Path(name + PARTIAL).unlink(missing_ok=True)
        if failures := whole.failures():  # the work on their earlier years is kept for when they are mended
            raise failure_of(failures)
        _prune(whole)


def _prune(whole: Run) -> None:
    """Removes only what bears one of our keys, as the results folder may hold a user's own files."""
    current = {whole.name, whole.tables, whole.report}
    for study in whole.studies:
        units = work.folder("chains", study.chains) / "units.json"
        current |= {study.records, study.summaries, study.chains}
        current |= set(json.loads(units.read_bytes()) if units.exists() else ())
    for path in list(Path("work").glob("*/*/")):
        if work.KEY.fullmatch(path.name) and path.name not in current:
            work.discard(path)
    for path in Path("logs").glob("*/*.log"):
        if work.KEY.fullmatch(key := path.name.partition(".")[0]) and key not in current:
            path.unlink()
