"""One reader a format, and the register of them."""

from collections.abc import Callable
from dataclasses import dataclass

from crcore.config.model import Study
from crcore.records.formats import inp, neon, portal, table
from crcore.records.source import Source


@dataclass(frozen=True)
class Format:
    """A reader, and how its programme uses tags unless the config says otherwise."""

    read: Callable[[bytes, str, Study], Source]
    tag_scope: tuple[str, ...] = ("site",)
    max_absence_days: int | None = None
    reads_effort: bool = False
    """Whether the programme has a layout of its own for effort."""
    traps: tuple[tuple[str, float, float], ...] = ()
    """Each trap's name, x and y, where the programme has one grid everywhere."""


FORMATS = {
    "table": Format(table.read),
    "neon": Format(neon.read, reads_effort=True, traps=neon.TRAPS),
    "portal": Format(portal.read, tag_scope=("species",), max_absence_days=730, reads_effort=True),
    "inp": Format(inp.read),
}
