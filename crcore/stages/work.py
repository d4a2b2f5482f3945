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
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

import crcore
from crcore.errors import unreadable

BAD_INPUT = "Bad input: "
CONTENTS = "contents.json"
KINDS = {
    "ingest": "records",
    "summarise": "summaries",
    "estimate": "closed",
    "chain": "chains",
    "aggregate": "tables",
    "report": "reports",
}
"""What each stage makes, in order."""
KEY = re.compile(r"\w*-[0-9a-f]{20}", re.ASCII)
LIBRARIES = (
    *("charset-normalizer", "duckdb", "formulaic", "jinja2", "numpy", "pandas", "pyarrow", "python-calamine"),
    *("scipy", "snakemake", "xlsxwriter"),
)


def folder(kind: str, key: str) -> Path:
    return Path("work", kind, key)


def contents(kind: str, key: str) -> dict[str, int]:
    """The size of each file, as it was made."""
    sizes: dict[str, int] = json.loads((folder(kind, key) / CONTENTS).read_bytes())
    return sizes


def is_whole(kind: str, key: str) -> bool:
    """A cluster may purge old files and leave their folders."""
    try:
        return all((folder(kind, key) / name).stat().st_size == size for name, size in contents(kind, key).items())
    except (OSError, ValueError):
        return False


@contextmanager
def making(kind: str, key: str) -> Iterator[Path]:
    """An empty folder that becomes the key's once it is whole."""
    partial = folder("partial", unique_key())
    partial.mkdir(parents=True)
    try:
        yield partial
        sizes = {
            path.relative_to(partial).as_posix(): path.stat().st_size for path in partial.rglob("*") if path.is_file()
        }
        (partial / CONTENTS).write_text(json.dumps(sizes, sort_keys=True), encoding="ascii")
        folder(kind, key).parent.mkdir(exist_ok=True)
        if folder(kind, key).exists() and not is_whole(kind, key):
            discard(folder(kind, key))
        try:
            partial.rename(folder(kind, key))
        except OSError:
            if not is_whole(kind, key):  # or else a job that outlived its run made the same
                raise
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def discard(path: Path) -> None:
    """Takes a folder away at one stroke, so that half of it is never left."""
    gone = folder("partial", unique_key())
    gone.parent.mkdir(exist_ok=True)
    shutil.rmtree(path.rename(gone), ignore_errors=True)


def make_key(label: str, *content: object) -> str:
    """A folder name that is safe whatever the label, and changes with the content or with the software."""
    digest = hashlib.sha256(json.dumps([code_digest(), versions(), *content], default=str).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', label)[:40]}-{digest[:20]}"


def unique_key() -> str:
    return f"run-{uuid.uuid4().hex[:20]}"


def file_digest(path: Path, name: object = None) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(name or path, error) from None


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
