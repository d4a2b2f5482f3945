"""`crcore diff`."""

from pathlib import Path

from crcore.cli import printing
from crcore.comparing import Stored, compare

FIRST = 20


def show_changes(old: Path, new: Path, everything: bool) -> None:
    changes = compare(Stored.load(old), Stored.load(new))
    print(*map(printing.printable, [*changes.causes, "", *changes.summary]), sep="\n")
    most, revised = None if everything else FIRST, changes.revised if everything else changes.notable
    for title, rows in (("Data", changes.data), ("Settings", changes.settings)) if everything else ():
        printing.show(title, ["change"], ([row] for row in rows))
    printing.show(
        "New years",
        ("study", "population", "years"),
        ((row["study"], row["population"], ", ".join(map(str, row["years"]))) for row in changes.new_years[:most]),
    )
    printing.show(
        "Trends that changed class",
        ("study or region", "population or species", "quantity", "span", "was", "is"),
        (
            (
                r["study"] or r["region"],
                r["population"] or r["species"],
                r["quantity"],
                r["span"],
                r["old"]["trend"] or "none",
                r["trend"] or "none",
            )
            for r in changes.trends[:most]
        ),
    )
    printing.show(
        "Revised estimates, the largest first",
        ("study or region", "population or species", "year", "quantity", "was", "is", "method was", "is"),
        (
            (
                r["study"] or r["region"],
                r["population"] or r["species"],
                r["year"],
                r["quantity"],
                r["old"]["estimate"],
                r["estimate"],
                r["old"]["method"],
                r["method"],
            )
            for r in revised[:most]
        ),
    )
    if (
        not everything
        and max(len(changes.new_years), len(changes.trends), len(changes.revised) - len(revised) + FIRST, len(revised))
        > FIRST
    ):
        print("\n--all lists every change.")
