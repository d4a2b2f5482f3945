"""One start of the workflow: the archive as it then stood, and the jobs that it needs."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from crcore.errors import InputError
from crcore.stages import work


@dataclass(frozen=True)
class StudyRun:
    """`records`, `summaries` and `chains` are the keys of its work."""

    settings: dict[str, Any]
    files: dict[str, dict[str, str]]
    digests: dict[str, str]
    changed: dict[str, list[int]]
    """When each file was last touched, before it was digested."""
    size: int
    """The bytes of its raw files, roughly as unpacked."""
    records: str
    summaries: str
    chains: str

    @property
    def name(self) -> str:
        return str(self.settings["name"])


class Unit(NamedTuple):
    """An item of an `estimate` job: one year of one part of a study, as rows of the study's statistics."""

    key: str
    study: int
    rows: list[int]
    year: int
    fits: int
    """How many times it fits the closed models."""


class Link(NamedTuple):
    """An item of a `chain` job: one part of a study, with the keys of its Units."""

    key: str
    study: int
    populations: list[str]
    units: list[str]


@dataclass(frozen=True)
class Job:
    """A batch of work that is missing. Its sizes are guesses, by which it asks a cluster for time and memory."""

    items: list[Any]
    """The numbers of its studies; its Units; for `chain`, its Links; or, for
    `pool`, each pool's key with its plan, and whether the fit is the spatial one."""
    seconds: float
    megabytes: float
    after: list[int] = field(default_factory=list)
    """The jobs of the stage before that it waits for."""


@dataclass
class Run:
    """Jobs read this in place of the config. `tables` and `report` are the keys of the whole archive's work."""

    config_file: str
    config: dict[str, Any]
    region_columns: list[str]
    studies: list[StudyRun]
    unopened: dict[str, str]
    """The studies whose files cannot be opened, and why."""
    logo: str | None
    previous: str | None
    tables: str
    report: str
    software: str
    keep_going: bool
    outline: str | None = None
    workers: int = 1
    is_warm: bool = False
    """Whether its jobs are forked from a warm process, and so cost little to start."""
    name: str = field(default_factory=work.unique_key)

    @property
    def folder(self) -> Path:
        return work.folder("runs", self.name)

    def save(self, results: Path = Path()) -> None:
        (results / self.folder).mkdir(parents=True, exist_ok=True)
        (results / self.folder / "run.json").write_text(json.dumps(asdict(self)), encoding="ascii")

    @classmethod
    def load(cls, name: str, results: Path = Path()) -> Self:
        saved = json.loads((work.folder("runs", name, results) / "run.json").read_bytes())
        return cls(**saved | {"studies": [StudyRun(**study) for study in saved["studies"]]})

    def save_jobs(self, stage: str, jobs: Sequence[Job], results: Path = Path()) -> None:
        listed = json.dumps([asdict(job) for job in jobs])
        (results / self.folder / f"{stage}.json").write_text(listed, encoding="ascii")

    def jobs(self, stage: str, results: Path = Path()) -> list[Job]:
        return [Job(**job) for job in json.loads((results / self.folder / f"{stage}.json").read_bytes())]

    @contextmanager
    def noting_failure(self, study: StudyRun) -> Iterator[None]:
        """Bad input in one study does not end the job, so that a run names every such study at once."""
        try:
            yield
        except InputError as error:
            self.note_failure(study, error)

    def note_failure(self, study: StudyRun, error: InputError) -> None:
        (self.folder / f"{study.records}.failed").write_text(json.dumps(str(error)), encoding="ascii")

    def failures(self) -> dict[str, str]:
        """The studies that could not be read so far, and why."""
        notes = {study.name: self.folder / f"{study.records}.failed" for study in self.studies}
        return self.unopened | {name: json.loads(note.read_bytes()) for name, note in notes.items() if note.exists()}

    def readable(self) -> list[StudyRun]:
        failures = self.failures()
        return [study for study in self.studies if study.name not in failures]

    def key(self, kind: str) -> str:
        """Of `tables` or `reports`. Those that lack a study are never taken for the whole archive's."""
        return self.name if self.failures() else self.tables if kind == "tables" else self.report


def listed_parts(study: StudyRun) -> dict[str, list[str]]:
    """The key of each part of a study that has been planned, in order, with the keys of its Units."""
    listed: dict[str, list[str]] = json.loads((work.folder("chains", study.chains) / work.PARTS).read_bytes())
    return listed


def last_finished(results: Path) -> Run | None:
    """A run clears away those before it, so there is one at most. Its files may have been purged since."""
    for folder in work.pieces(["runs"], results):
        if (folder / "publish.0.done").is_file():
            with suppress(OSError, ValueError, TypeError, LookupError):
                return Run.load(folder.name, results)
    return None


def failure_of(failures: dict[str, str]) -> InputError:
    return InputError("\n".join(dict.fromkeys(failures.values())))
