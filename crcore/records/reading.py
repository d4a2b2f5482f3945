"""Reads the files of a study."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from crcore.config.model import Study
from crcore.records.decoding import read_bytes
from crcore.records.formats import FORMATS, table
from crcore.records.source import Source


def read_files(study: Study, files: Mapping[str, Mapping[str, Path]]) -> list[Source]:
    """`files` holds, for the keys `files`, `effort` and `traps`, each file's name and path."""
    sources = []
    for key in ("files", "effort", "traps"):
        for name, path in files.get(key, {}).items():
            raw = read_bytes(path, name)
            if key == "files":
                source = FORMATS[study.format].read(raw, name, study)
            else:
                source = table.read(raw, name, study, "effort" if key == "effort" else "traps")
            sources.append(replace(source, sha256=hashlib.sha256(raw).hexdigest()))
    return sources
