"""Times whole runs of today's crcore, and of release 0.2.0 beside it. Needs Linux."""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

ROOT = Path(__file__).parent.parent
RELEASE = "8006a9b"
# A child starts with its parent's memory as its peak, so a small process does the measuring.
MEASURING = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss * 1024 / 1e6)
"""
COMPILING = """
from crcore.models.compiling import load_all
from crcore.stages.warm.importing import import_fitting
import_fitting()
load_all()
"""


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    megabytes: float
    """Of the largest process."""
    jobs: Counter[str] = field(default_factory=Counter)

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.0f} CPU s, {self.megabytes:.0f} MB"


class Table:
    """Prints each measure against its aim."""

    def __init__(self) -> None:
        self.misses = 0
        print("| measure | found | at most | from |\n|---|---|---|---|")

    def tell(self, name: str, value: float, most: float, detail: str = "") -> None:
        self.misses += value > most
        print(f"| {name} | {value:.3g} | {most:.3g} | {detail}{' (miss)' * (value > most)} |", flush=True)


def timed(*command: object, cwd: Path | None = None, source: Path | None = None) -> Timing:
    """With `source`, Python finds crcore in that folder."""
    variables = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    measuring = [sys.executable, "-S", "-c", MEASURING, *map(str, command)]
    done = subprocess.run(
        measuring,
        cwd=cwd,
        env=variables,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"Failed: {command}")
    return Timing(*map(float, done.stdout.split()))


def run(config: Path, results: Path, cores: int = 2, source: Path | None = None) -> Timing:
    command = (sys.executable, "-P", "-m", "crcore", "run", config, "--results", results, "--cores", cores)
    took = timed(*command, cwd=results.parent, source=source)
    log = (results / "logs" / "snakemake.log").read_text()
    took.jobs.update(re.findall(r"^(?:local)?(?:rule|checkpoint) (?!all)(\w+):", log, re.M))
    return took


def afresh(config: Path, results: Path, cores: int = 2, source: Path | None = None) -> Timing:
    shutil.rmtree(results, ignore_errors=True)
    return run(config, results, cores, source)


def fill_cache() -> None:
    """Only the first run after installing compiles the models, so no other is timed with that."""
    timed(sys.executable, "-P", "-c", COMPILING)


def first_run(config: Path, results: Path) -> Timing:
    """With an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, NUMBA_CACHE_DIR=cache):
        return afresh(config, results)


def release_in(folder: Path) -> Path | None:
    """Unpacks the release from the project's history, and compiles it. It runs on today's libraries."""
    done = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=False)
    if done.returncode:
        print(f"The release was not timed: this is no clone that has commit {RELEASE}.")
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder / "release", filter="data")
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "release" / "crcore"], check=True)
    return folder / "release"
