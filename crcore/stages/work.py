"""Where the jobs keep their files, under the results folder.

A job's folder is named by a digest of all that decides its content: raw files, settings and code. What has
not changed is thus found and reused, and what has changed can never be mistaken for it.
"""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, Self

BAD_INPUT = "Bad input: "
TABLES = ("inputs", "record_issues", "periods", "tests", "models", "estimates", "timeseries")
CONTENTS = {
    "records": ("captures", "trapping", "effort", "covariates", "inputs", "record_issues"),
    "summaries": ("statistics", "periods", "encounters", "conditions"),
    "batches": ("statistics",),
    "closed": ("tests", "models", "estimates"),
    "chains": ("tests", "models", "estimates", "timeseries"),
}
KEY = re.compile(r"\w*-[0-9a-f]{20}", re.ASCII)


def file(kind: str, key: str, name: str) -> str:
    return f"work/{kind}/{key}/{name}.parquet"


def files(kind: str, key: str) -> list[str]:
    return [file(kind, key, name) for name in CONTENTS[kind]]


def make_key(label: str, *content: object) -> str:
    """A folder name that is safe whatever the label, and changes with the content or with crcore's code."""
    digest = hashlib.sha256(json.dumps([_code_digest(), *content], default=str).encode()).hexdigest()
    return f"{re.sub(r'[^A-Za-z0-9]+', '_', label)[:40]}-{digest[:20]}"


@cache
def _code_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.parent.rglob("*")):
        if path.suffix in (".py", ".sql"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@dataclass(frozen=True)
class StudyRun:
    settings: dict[str, Any]
    files: dict[str, dict[str, str]]
    records: str
    summaries: str
    chain: str

    @property
    def keys(self) -> tuple[str, ...]:
        return self.records, self.summaries, self.chain


@dataclass(frozen=True)
class Run:
    """The archive as it stood when the run began. Jobs read this in place of the config."""

    key: str
    settings: dict[str, Any]
    studies: list[StudyRun]

    @property
    def file(self) -> str:
        return f"work/runs/{self.key}/run.json"

    @property
    def plan(self) -> str:
        """The batches of each study, by the key of its chain."""
        return f"work/runs/{self.key}/plan.json"

    @property
    def receipt(self) -> str:
        """Shows that the result tables are this run's."""
        return f"work/runs/{self.key}/done"

    def save(self) -> None:
        Path(self.file).parent.mkdir(parents=True, exist_ok=True)
        Path(self.file).write_text(json.dumps(asdict(self)), encoding="ascii")

    @classmethod
    def load(cls, file: str) -> Self:
        saved = json.loads(Path(file).read_bytes())
        return cls(saved["key"], saved["settings"], [StudyRun(**study) for study in saved["studies"]])

    def study(self, key: str) -> StudyRun:
        return next(study for study in self.studies if key in study.keys)

    def batches(self) -> dict[str, list[str]]:
        batches: dict[str, list[str]] = json.loads(Path(self.plan).read_bytes())
        return batches

    def chain_inputs(self, key: str) -> list[str]:
        closed = [path for batch in self.batches()[key] for path in files("closed", batch)]
        return [*files("summaries", self.study(key).summaries), *closed]

    def parts(self) -> list[str]:
        """The files that make up the result tables, in order."""
        paths = []
        for study in self.studies:
            paths += files("records", study.records) + files("summaries", study.summaries)
            paths += files("chains", study.chain)
        return [path for path in paths if Path(path).stem in TABLES]
