"""`crcore run`: starts Snakemake, shows its progress, and explains how it ended."""

import os
import re
import subprocess
import sys
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from crcore import tables
from crcore.cli.bundle import HOME
from crcore.errors import InputError, input_error
from crcore.stages import work
from crcore.stages.preparing import prepare
from crcore.summary import describe

STEPS = re.compile(r"(\d+) of (\d+) steps")
STARTED = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):")
DOING = {
    "ingest": "Reading records",
    "summarise": "Summarising",
    "estimate": "Estimating periods",
    "chain": "Chaining periods",
    "aggregate": "Writing tables",
}
# With these, Snakemake reports on the workflow and does not run it, so its own words are the answer.
QUESTIONS = {
    "-n",
    "--dry-run",
    "--dryrun",
    "--dag",
    "--rulegraph",
    "--summary",
    "--list-rules",
    "--unlock",
    "--help",
}


def run_workflow(config: Path, results: Path, cores: int | None, profile: str | None, extra: Sequence[str]) -> int:
    """Returns the exit status."""
    run = prepare(config)
    log = results / "logs" / "snakemake.log"
    try:
        log.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise input_error(results, None, f"cannot be the results folder ({error.strerror}).") from None
    if profile and (HOME / "workflow" / "profiles" / profile).is_dir() and not Path(profile).is_dir():
        profile = str(HOME / "workflow" / "profiles" / profile)
    command = [
        *(sys.executable, "-P", "-m", "snakemake", "--config", f"archive={quote(str(config.absolute()))}"),
        *("--snakefile", str(HOME / "Snakefile"), "--directory", str(results.absolute())),
        *(("--profile", profile) if profile else ()),
        *("--cores", str(cores or "all"), "--nocolor", *extra),
    ]
    if QUESTIONS.intersection(extra):
        return min(subprocess.run(command, check=False).returncode, 1)
    if _follow(command, log):
        _explain_failure(run, results, log)
        return 1
    if not (results / run.receipt).exists():
        print(f"Snakemake stopped before the result tables. Its log is {log}.")
        return 0
    names = ("inputs", "periods", "estimates", "timeseries")
    print(*describe({name: tables.read(results / "tables" / f"{name}.parquet") for name in names}), sep="\n")
    print(f"Results:     {results / 'tables'}{os.sep} (CSV and Parquet) and {results / 'results.duckdb'}")
    return 0


def _follow(command: Sequence[str], log: Path) -> int:
    """Runs Snakemake into its log. A terminal gets a progress bar; anything else, a line for each stage."""
    console, announced = Console(stderr=True), set()
    columns = (TextColumn("{task.description:<20}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with (
        log.open("w", encoding="utf-8", buffering=1) as file,
        Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace"
        ) as process,
    ):
        task = progress.add_task("Starting", total=None)
        for line in process.stdout or ():
            file.write(line)
            if steps := STEPS.match(line):
                progress.update(task, completed=int(steps[1]), total=int(steps[2]))
            elif (started := STARTED.match(line)) and (doing := DOING.get(started[1])):
                progress.update(task, description=doing)
                if not console.is_terminal and doing not in announced:
                    announced.add(doing)
                    print(f"{doing}...", file=sys.stderr, flush=True)
    return process.returncode


def _explain_failure(run: work.Run, results: Path, log: Path) -> None:
    problems = []
    for name in (name for study in run.studies for name in (f"ingest/{study.records}", f"summarise/{study.summaries}")):
        path = results / "logs" / f"{name}.log"
        text = path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""
        if work.BAD_INPUT in text:
            problems.append(text.partition(work.BAD_INPUT)[2].strip())
    if problems:
        raise InputError("\n".join(dict.fromkeys(problems)))
    with log.open(encoding="utf-8") as file:
        print(*deque(file, maxlen=20), sep="", file=sys.stderr)
    print(f"The workflow failed. Snakemake's log is {log}, and each job's own is beside it.", file=sys.stderr)
