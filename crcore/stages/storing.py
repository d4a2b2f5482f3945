"""Reads and writes the tables of a job's folder."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa

from crcore import tables
from crcore.stages import work


def fetch(kind: str, key: str, name: str) -> pa.Table:
    return tables.read(Path(work.file(kind, key, name)))


def store(kind: str, key: str, made: Mapping[str, pa.Table]) -> None:
    for name in work.CONTENTS[kind]:
        tables.write(made[name], Path(work.file(kind, key, name)))
