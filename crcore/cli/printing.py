"""Plain tables for the terminal, and the tables that a command saves on request."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pyarrow as pa

from crcore.errors import input_error
from crcore.publishing import publish
from crcore.tables import Row

ACTIONS = ("excluded", "repaired", "kept")


def show(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are set right and text left. The last column is not padded, so it may be long."""
    listed = list(rows)
    if not listed:
        return
    cells = [list(columns), *([_text(value) for value in row] for row in listed)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    numeric = [any(type(value) in (int, float) for value in column) for column in zip(*listed, strict=True)]
    print(f"\n{_text(title)}")
    for row in cells:
        padded = (
            cell.rjust(w) if right else cell.ljust(w) for cell, w, right in zip(row, widths, numeric, strict=True)
        )
        print("  " + "  ".join(padded).rstrip())


def show_issues(issues: pa.Table) -> None:
    """The record issues by kind, worst first, each with its first example."""
    kinds: dict[tuple[str, str, str], list[Row]] = {}
    for issue in issues.to_pylist():
        kinds.setdefault((issue["study"], issue["action"], issue["code"]), []).append(issue)
    for study in dict.fromkeys(kind[0] for kind in kinds):
        own = sorted((found for kind, found in kinds.items() if kind[0] == study), key=len, reverse=True)
        rows = [
            (
                first["action"],
                first["code"],
                len(found),
                f"{first['file']}, line {first['line']}: {first['message']}",
            )
            for found in sorted(own, key=lambda found: ACTIONS.index(found[0]["action"]))
            for first in found[:1]
        ]
        show(f"Record issues of {study}", ("action", "code", "rows", "first example"), rows)


def refuse_results_of_a_run(folder: Path | None) -> None:
    if folder and (folder / "provenance.json").exists():
        raise input_error(
            folder, None, "holds the results of `crcore run`, which this would spoil. Name another folder."
        )


def save(results: Mapping[str, pa.Table], folder: Path | None) -> None:
    if folder:
        publish(results, folder)
        print(f"Results:     {folder / 'tables'}")


def _text(value: object) -> str:
    if isinstance(value, float):
        return (
            f"{value:.2f}"
            if abs(value) >= 10
            else f"{value:.3f}"
            if abs(value) >= 0.01 or not value
            else f"{value:.1e}"
        )
    text = "" if value is None else str(value)
    return "".join(character if character.isprintable() else " " for character in text)
