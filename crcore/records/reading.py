"""Reads the files of a study."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from crcore.config.model import Study
from crcore.errors import input_error
from crcore.records.decoding import read_bytes
from crcore.records.formats import FORMATS, table
from crcore.records.source import Role, Source

ROLES: dict[str, Role] = {"files": "captures", "effort": "effort", "traps": "traps", "period_covariates": "covariates"}


def read_files(study: Study, files: Mapping[str, Mapping[str, Path]]) -> list[Source]:
    """`files` holds, for the keys of ROLES, each file's name and path."""
    sources = []
    for key, role in ROLES.items():
        for name, path in files.get(key, {}).items():
            raw = read_bytes(path, name)
            source = _read(raw, name, study, role)
            sources.append(replace(source, sha256=hashlib.sha256(raw).hexdigest()))
    return sources


def _read(raw: bytes, name: str, study: Study, role: Role) -> Source:
    layout = FORMATS[study.format]
    if study.format == "table" and raw.startswith(b'"uid","domainID"') and not study.columns:
        raise input_error(name, 1, "this is a NEON file. Set the format to neon.")
    if role in ("traps", "covariates") or (role == "effort" and not layout.reads_effort):
        return table.read(raw, name, study, role)
    source = layout.read(raw, name, study)
    if role == "effort" and source.role != "effort":
        raise input_error(name, 1, "this file holds captures, but is named as effort.")
    return source
