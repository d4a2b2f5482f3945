"""Reads the config and digests the raw files, before any job runs."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from crcore.config.loading import load
from crcore.errors import unreadable
from crcore.stages.work import Run, StudyRun, make_key


def config_path(quoted: str | None, configfiles: Sequence[str | Path], home: str | Path) -> Path:
    """The archive that `crcore run` names, or else that of `--configfile`, or else the demo.

    `crcore run` percent-encodes its path, as Snakemake would read the plain text as YAML.
    """
    if quoted:
        return Path(unquote(quoted))
    return Path(configfiles[-1] if configfiles else Path(home, "config", "config.yaml")).absolute()


def prepare(path: Path) -> Run:
    config, studies = load(path), []
    for i, study in enumerate(config.archive.resolved()):
        files = config.files(i)
        digests = {key: {name: _digest(file, name) for name, file in named.items()} for key, named in files.items()}
        settings = study.model_dump(mode="json", exclude_unset=True)
        records = make_key(study.name, {k: v for k, v in settings.items() if k not in ("analysis", "seed")}, digests)
        summaries = make_key(study.name, records, study.summary_settings())
        chain = make_key(study.name, summaries, study.analysis.model_dump(), study.seed)
        paths = {key: {name: str(file) for name, file in named.items()} for key, named in files.items()}
        studies.append(StudyRun(settings, paths, records, summaries, chain))
    settings = config.archive.model_dump(mode="json", exclude={"studies"})
    return Run(make_key("run", settings, [study.chain for study in studies]), settings, studies)


def _digest(path: Path, name: str) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(name, error) from None
