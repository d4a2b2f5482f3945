"""Where the jobs keep their files, under the results folder.

A piece of work lies in a folder named by a digest of all that decides its content: raw files, settings, code and
libraries. The folder appears only once it is whole. What has not changed is thus found and reused, and what has
changed, or was cut short, can never be mistaken for it.
"""

import hashlib
import json
import os
import platform
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import crcore
from crcore.ownership import renaming
from crcore.ownership.ledger import file_digest as file_digest

BAD_INPUT = "Bad input: "
CONTENTS = "contents.json"
PARTS = "parts.json"
"""Under the key of a study's chains: the key of each of its parts, with those of the part's closed estimates."""
POOLS = "pools.json"
"""Beside the result tables: the outline of each pool that they were made from, by the key of its work."""
SPATIAL = "spatial.json"
"""The same for each spatial fit: what the report draws of its populations."""
KINDS = {
    "ingest": "records",
    "summarise": "summaries",
    "estimate": "closed",
    "chain": "chains",
    "pool": "pools",
    "aggregate": "tables",
    "report": "reports",
}
"""What each stage makes, in order."""
KEY = re.compile(r"\w*-[0-9a-f]{20}", re.ASCII)
RUN = re.compile(r"run-[0-9a-f]{20}")
INSIDE = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*")
RULES = (*KINDS, "plan", "publish")
OF_A_RUN = re.compile(
    rf"(run|provenance|{'|'.join(RULES)})\.(json|\d+\.done)|{KEY.pattern}\.failed|done|tmp\w{{8}}(/duckdb_temp.*)?"
)
"""The files of a run's own folder: its lists of jobs, its markers, and what DuckDB spilled."""
FOLDERS = (*KINDS.values(), "runs", "partial", "batches")
"""All those under work/ that hold pieces. `batches` is of release 0.1."""
LIBRARIES = (
    *("charset-normalizer", "duckdb", "formulaic", "jinja2", "numpy", "pandas", "pyarrow", "python-calamine"),
    *("pyproj", "scipy", "shapely", "snakemake", "xlsxwriter", "euring", "numba"),
)


def folder(kind: str, key: str, results: Path = Path()) -> Path:
    """A job works in the results folder, and so need not name it. Snakemake may be elsewhere."""
    return results.joinpath("work", kind, key)


def contents(kind: str, key: str, results: Path = Path()) -> dict[str, int]:
    """The size of each file, as it was made."""
    sizes: dict[str, int] = json.loads((folder(kind, key, results) / CONTENTS).read_bytes())
    return sizes


def is_whole(kind: str, key: str, results: Path = Path()) -> bool:
    """A cluster may purge old files and leave their folders."""
    try:
        piece, sizes = folder(kind, key, results), contents(kind, key, results)
        return all(os.path.getsize(os.path.join(piece, name)) == size for name, size in sizes.items())
    except (OSError, ValueError):
        return False


@contextmanager
def making(kind: str, key: str) -> Iterator[Path]:
    """An empty folder that becomes the key's once it is whole."""
    partial, piece = folder("partial", unique_key()), folder(kind, key)
    partial.mkdir(parents=True)
    try:
        yield partial
        sizes = dict(_sizes(partial))
        (partial / CONTENTS).write_text(json.dumps(sizes, sort_keys=True), encoding="ascii")
        if not piece.exists():
            piece.parent.mkdir(exist_ok=True)
        elif is_whole(kind, key):  # a job that outlived its run made the same
            return
        else:
            discard(piece)
        try:
            partial.rename(piece)
        except OSError:
            if not is_whole(kind, key):
                _move_into(piece, partial, [*sizes, CONTENTS])
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _sizes(parent: str | Path, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Of all the files below a folder, by their paths from it."""
    with os.scandir(parent) as entries:
        for entry in entries:
            if entry.is_dir():
                yield from _sizes(entry.path, f"{prefix}{entry.name}/")
            else:
                yield prefix + entry.name, os.path.getsize(entry.path)


def _move_into(piece: Path, partial: Path, names: Iterable[str]) -> None:
    """For a folder that a user's file has kept in being."""
    for name in names:
        (piece / name).parent.mkdir(parents=True, exist_ok=True)
        renaming.replace(partial / name, piece / name)


def pieces(kinds: Iterable[str], results: Path = Path()) -> list[Path]:
    """The folders of these kinds that bear a key."""
    found = [path for kind in kinds for path in (results / "work" / kind).glob("*/")]
    return [path for path in found if KEY.fullmatch(path.name) and not path.is_symlink()]


def discard(piece: Path) -> None:
    """Deletes the files that crcore wrote in a piece of work, and its folders unless they hold a user's files too."""
    if piece.parent.name == "partial" and RUN.fullmatch(piece.name):
        shutil.rmtree(piece, ignore_errors=True)
        return
    files = _written_in(piece)
    for path in files:
        if path.is_file() and not path.is_symlink():
            path.unlink(missing_ok=True)
    folders = {piece / parent for path in files for parent in path.relative_to(piece).parents}
    for path in sorted({piece, *folders, *files}, reverse=True):
        with suppress(OSError):
            path.rmdir()


def _written_in(piece: Path) -> list[Path]:
    """Its list of contents comes last, so that a deletion that is cut short can be finished."""
    if piece.parent.name == "runs":
        return [path for path in piece.rglob("*") if OF_A_RUN.fullmatch(path.relative_to(piece).as_posix())]
    try:
        sizes = json.loads((piece / CONTENTS).read_bytes())
        listed = [name for name in sizes if isinstance(sizes[name], int) and INSIDE.fullmatch(name)]
    except (OSError, ValueError, LookupError, TypeError):
        listed = []
    if listed:
        return [piece / name for name in (*listed, CONTENTS)]
    return [path for path in piece.glob("*.parquet") if _bears_our_mark(path)]  # release 0.1 kept no list


def _bears_our_mark(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 2**16, 0))
            return b"crcore_format_version" in file.read()
    except OSError:
        return False


def file_times(path: Path) -> list[int]:
    """One of them moves when a file is written to. On Windows, `st_ctime` is when the file was made."""
    status = path.stat()
    return [status.st_ctime_ns, status.st_mtime_ns]


def make_key(label: str, *content: object) -> str:
    """A folder name that is safe whatever the label, and changes with the content or with the software."""
    digest = hashlib.sha256(json.dumps([code_digest(), versions(), *content], default=str).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', label)[:40]}-{digest[:20]}"


def unique_key() -> str:
    return f"run-{uuid.uuid4().hex[:20]}"


@cache
def versions() -> dict[str, str]:
    own = {"crcore": crcore.__version__, "python": platform.python_version()}
    return own | {library: version(library) for library in LIBRARIES}


@cache
def code_digest() -> str:
    digest, package = hashlib.sha256(), Path(__file__).parent.parent
    for parent, _, names in sorted(os.walk(package)):
        for name in sorted(names):
            if name.endswith((".py", ".sql", ".html", ".css", ".js")):
                digest.update(Path(parent, name).read_bytes())
    return digest.hexdigest()
