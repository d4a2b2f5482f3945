"""`crcore check`."""

from pathlib import Path

from crcore import tables
from crcore.analysis.study import analyse_study
from crcore.cli import printing
from crcore.config.loading import load
from crcore.records.reading import read_files
from crcore.summary import describe

AUDIT = ("inputs", "record_issues", "periods")


def check_archive(path: Path, folder: Path | None) -> None:
    printing.refuse_results_of_a_run(folder)
    config, parts = load(path), []
    for i, study in enumerate(config.archive.resolved()):
        for part in analyse_study(study, read_files(study, config.files(i)), estimate=False):
            parts.append({name: part[name] for name in AUDIT if name in part})
    results = {name: table for name, table in tables.assemble(parts).items() if name in AUDIT}
    columns = ("study", "role", "rows", "used", "excluded", "file")
    printing.show("Files", columns, ([row[column] for column in columns] for row in results["inputs"].to_pylist()))
    printing.show_issues(results["record_issues"])
    print("", *describe(results), sep="\n")
    printing.save(results, folder)
