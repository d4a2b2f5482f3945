"""Puts the finished results in place of the last ones, and clears away the work that no longer counts."""

import json
import os
import re
import shutil
from pathlib import Path

from crcore.stages import provenance, work
from crcore.stages.guarding import take_turn
from crcore.stages.run import Run, failure_of

OUR_PAGES = re.compile(r"report/((populations|regions)/[\w-]+\.html|logo\.(png|jpg|gif|webp|svg))")


def run(whole: Run) -> None:
    """All is copied before anything is replaced, so that a full disk leaves the last results as they were."""
    made = {
        path.relative_to(folder).as_posix(): path
        for folder in (work.folder(kind, whole.key(kind)) for kind in ("tables", "reports"))
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name != "about.json"
    }
    with take_turn("publish"):
        outputs = {name: work.file_digest(path) for name, path in made.items()}
        staged = {name: whole.folder / f"copy-{i}" for i, name in enumerate(provenance.altered(Path(), outputs))}
        try:
            for name, copy in staged.items():
                shutil.copyfile(made[name], copy)
                Path(name).parent.mkdir(parents=True, exist_ok=True)
            record = json.dumps({**provenance.describe(whole), "outputs": outputs}, indent=2, ensure_ascii=False)
            (whole.folder / provenance.FILE).write_text(record + "\n", encoding="utf-8", errors="replace")
            for name, copy in staged.items():
                os.replace(copy, name)
        finally:
            for copy in staged.values():
                copy.unlink(missing_ok=True)
        for path in Path("report").rglob("*"):
            if OUR_PAGES.fullmatch(path.as_posix()) and path.as_posix() not in outputs:
                path.unlink()
        os.replace(whole.folder / provenance.FILE, provenance.FILE)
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
